<?xml version="1.0" encoding="UTF-8"?>
<!-- ECA-RuleML to ECA-LP, in XSLT 1.0 without extensions. The output reads as the same document as the input does in
     `eca`; where that cannot be ensured, the transformation stops. See docs/pipelines.md.

     Elements are tested by local name, because a document may be in RuleML's namespace or in none. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <xsl:include href="eca-ruleml-to-eca/statements.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/clauses.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/updates.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/formulas.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/terms.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/notes.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/constants.xsl"/>
  <xsl:include href="eca-ruleml-to-eca/variables.xsl"/>
  <xsl:output method="text" encoding="UTF-8"/>

  <!-- The children of an element, without the role tags around them, and without ids, slots and rests. -->
  <xsl:key name="content" match="*[translate(substring(local-name(), 1, 1), 'abcdefghijklmnopqrstuvwxyz',
      '')][not(parent::*[contains(' oid degree slot repo resl ', concat(' ', local-name(), ' '))])]"
      use="generate-id(ancestor::*[translate(substring(local-name(), 1, 1), 'abcdefghijklmnopqrstuvwxyz', '')][1])"/>
  <!-- What an update holds, through any conjunctions and role tags. -->
  <xsl:key name="payload" match="*[parent::*[contains(' Assert Retract RetractAll And formula content ', concat(' ',
      local-name(), ' '))]]" use="generate-id(ancestor::*[not(contains(' And formula content ', concat(' ',
      local-name(), ' ')))][1])"/>

  <xsl:variable name="elements" select="concat(' ', normalize-space('
      RuleML RBSLA ECA-RuleML Assert Retract RetractAll Protect Query Integrity Implies Equivalent Forall Exists
      And Or Xor Naf Neg Atom Equal Cterm Plex Nano Reify Attachment Rel Ctor Fun Ind Data Var Skolem ECA TestCase
      Test Result Sequence Conjunction Disjunction Concurrent Not Any Aperiodic Periodic Interval Happens Planned
      Occurs Initially Initiates Terminates HoldsAt ValueAt HoldsInterval oid degree formula content warden head
      body torso weak strong declare op arg side slot repo resl time event condition action postcondition else
      operator interval fluent parameter'), ' ')"/>
  <xsl:variable name="attributes" select="concat(' ', normalize-space('
      type uri mode index card weight closure mapClosure direction mapDirection kind safety safty semantic'), ' ')"/>
  <xsl:variable name="defaults" select="concat(' ', normalize-space('
      mode=? direction=bidirectional mapDirection=bidirectional kind=fo safety=normal safty=normal'), ' ')"/>
  <xsl:variable name="atomic" select="concat(' ', normalize-space('
      Atom Cterm Equal Happens Planned Occurs Initially Initiates Terminates HoldsAt ValueAt HoldsInterval'), ' ')"/>
  <xsl:variable name="pattern-names" select="' sequence or and xor concurrent any not aperiodic periodic '"/>
  <xsl:variable name="operators" select="concat(' ', normalize-space('
      as discontiguous div dynamic initialization is meta_predicate mod module_transparent multifile public rdiv
      rem table thread_initialization thread_local volatile xor'), ' ')"/>
  <xsl:variable name="types" select="concat(' ', normalize-space('
      string=string String=string normalizedString=string+ token=string+ integer=integer Integer=integer
      int=integer long=integer Long=integer BigInteger=integer short=integer+ Short=integer+ byte=integer+
      Byte=integer+ positiveInteger=integer+ negativeInteger=integer+ nonNegativeInteger=integer+
      nonPositiveInteger=integer+ unsignedLong=integer+ unsignedInt=integer+ unsignedShort=integer+
      unsignedByte=integer+ double=float Double=float float=float Float=float Real=float decimal=decimal+
      BigDecimal=decimal+ Number=decimal+'), ' ')"/>
  <xsl:variable name="xsi" select="'http://www.w3.org/2001/XMLSchema-instance'"/>

  <xsl:variable name="quote" select="&quot;'&quot;"/>
  <xsl:variable name="digit" select="'0123456789'"/>
  <xsl:variable name="word" select="'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_'"/>
  <!-- The letters that a variable name may hold. XPath 1.0 knows no classes of characters. -->
  <xsl:variable name="lower" select="concat('abcdefghijklmnopqrstuvwxyzàáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿ',
      'αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώабвгдеёжзийклмнопрстуфхцчшщъыьэюя')"/>
  <xsl:variable name="upper" select="concat('ABCDEFGHIJKLMNOPQRSTUVWXYZÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖØÙÚÛÜÝÞŸ',
      'ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΣΤΥΦΧΨΩΆΈΉΊΌΎΏАБВГДЕЁЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯ')"/>
  <xsl:variable name="punctuation" select="concat($quote, '!&quot;#$%&amp;()*+,-./:;&lt;=>?@[\]^`{|}~')"/>
  <xsl:variable name="blanks" select="'                               '"/>
  <!-- These three are always escaped between quotes, so they can mark places in text that is not yet final. -->
  <xsl:variable name="tab" select="'&#9;'"/>
  <xsl:variable name="newline" select="'&#10;'"/>
  <xsl:variable name="return" select="'&#13;'"/>
  <xsl:variable name="breaks" select="concat($tab, $newline, $return)"/>
  <!-- Stands before each item of a list whose length is not yet known. -->
  <xsl:variable name="item" select="concat(',', $return)"/>

  <xsl:template match="/">
    <xsl:for-each select="//*[namespace-uri() != namespace-uri(/*)] | /*[namespace-uri()
        and namespace-uri() != 'http://www.ruleml.org/0.9/xsd']">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="concat('the namespace &quot;', namespace-uri(), '&quot;')"/>
      </xsl:call-template>
    </xsl:for-each>
    <xsl:for-each select="/*[not(namespace-uri())][/processing-instruction('xml-model')]">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an xml-model in a document without a namespace'"/>
      </xsl:call-template>
    </xsl:for-each>
    <xsl:for-each select="//*[not(contains($elements, concat(' ', local-name(), ' ')))]">
      <xsl:call-template name="refuse"><xsl:with-param name="what" select="'this element'"/></xsl:call-template>
    </xsl:for-each>
    <xsl:for-each select="//@*[not(contains($attributes, concat(' ', name(), ' ')))]">
      <xsl:if test="not(namespace-uri() = $xsi and contains(' type schemaLocation noNamespaceSchemaLocation ',
          concat(' ', local-name(), ' ')))">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="concat('the attribute ', name())"/>
        </xsl:call-template>
      </xsl:if>
    </xsl:for-each>
    <xsl:for-each select="//*[text()[normalize-space()]][not(contains(' Ind Data Var Skolem Rel Ctor Fun ', concat(' ',
        local-name(), ' ')))] | //*[*][contains(' Ind Data Var Skolem Rel Ctor Fun ', concat(' ', local-name(), ' '))]">
      <xsl:call-template name="refuse"><xsl:with-param name="what" select="'text among elements'"/></xsl:call-template>
    </xsl:for-each>
    <xsl:for-each select="//@uri[parent::*[contains(' Rel Ctor Fun ', concat(' ', local-name(), ' '))]][contains(.,
        'swrlb') or contains(., 'rif-builtin') or contains(., ':numeric-')]">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'a built-in that is named by its IRI'"/>
      </xsl:call-template>
    </xsl:for-each>
    <xsl:apply-templates select="node()" mode="statement"/>
  </xsl:template>

  <xsl:template name="refuse">
    <xsl:param name="what"/>
    <xsl:message terminate="yes">
      <xsl:value-of select="concat('cannot translate ', $what, ', at ')"/>
      <xsl:for-each select="ancestor-or-self::*">
        <xsl:value-of select="concat('/', local-name(), '[', count(preceding-sibling::*[local-name() =
            local-name(current())]) + 1, ']')"/>
      </xsl:for-each>
    </xsl:message>
  </xsl:template>
</xsl:stylesheet>
