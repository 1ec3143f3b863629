<?xml version="1.0" encoding="UTF-8"?>
<!-- Groups, queries, directives and comments. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <xsl:template match="text() | processing-instruction()" mode="statement"/>

  <xsl:template match="comment() | processing-instruction('eca-comment')" mode="statement">
    <xsl:call-template name="comment"/>
  </xsl:template>

  <xsl:template match="oid | r:oid" mode="statement">
    <xsl:apply-templates select=".//comment() | .//processing-instruction()" mode="statement"/>
  </xsl:template>

  <!-- An element that holds statements is a group. If it holds none, its ids name files to load. -->
  <xsl:template match="RuleML | r:RuleML | RBSLA | r:RBSLA | ECA-RuleML | r:ECA-RuleML | Assert | r:Assert | Protect
      | r:Protect | And | r:And | formula | r:formula | content | r:content | warden | r:warden" mode="statement">
    <xsl:variable name="is-root" select="contains(' RuleML RBSLA ECA-RuleML ', concat(' ', local-name(), ' '))"/>
    <xsl:if test="local-name() = 'Assert' and ancestor::*[local-name() = 'And']">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an update in a top-level conjunction'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:choose>
      <xsl:when test="$is-root or descendant::*[not(local-name() = 'oid'
          or contains(' RuleML RBSLA ECA-RuleML Assert Protect And formula content warden ', concat(' ', local-name(),
          ' ')))][not(ancestor::*[local-name() = 'oid'])][1]">
        <xsl:if test="*[local-name() = 'oid']//*[local-name() = 'Var' or local-name() = 'Skolem'
            and not(normalize-space())]">
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="'a variable or an unnamed Skolem constant in the id of a group'"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:variable name="id" select="*[local-name() = 'oid'][not($is-root)]"/>
        <xsl:variable name="notes">
          <xsl:call-template name="notes">
            <xsl:with-param name="of" select="@* | *[local-name() = 'oid'][$is-root]"/>
          </xsl:call-template>
        </xsl:variable>
        <xsl:if test="string($notes)"><xsl:value-of select="concat($notes, $newline)"/></xsl:if>
        <xsl:choose>
          <xsl:when test="$is-root and string($notes)"><xsl:text>:- document.&#10;</xsl:text></xsl:when>
          <xsl:when test="$id">
            <xsl:text>:- begin(</xsl:text>
            <xsl:apply-templates select="$id/*"/>
            <xsl:text>).&#10;</xsl:text>
          </xsl:when>
          <xsl:when test="string($notes)"><xsl:text>:- begin.&#10;</xsl:text></xsl:when>
        </xsl:choose>
        <xsl:apply-templates select="node()" mode="statement"/>
        <xsl:if test="not($is-root) and ($id or string($notes))"><xsl:text>:- end.&#10;</xsl:text></xsl:if>
      </xsl:when>
      <xsl:otherwise>
        <xsl:if test="parent::*[not(contains(' RuleML RBSLA ECA-RuleML ', concat(' ', local-name(),
            ' ')))][.//comment()] and not(preceding-sibling::*[not(local-name() = 'oid'
            or contains(' RuleML RBSLA ECA-RuleML Assert Protect And formula content warden ', concat(' ', local-name(),
            ' ')))])">
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="'an empty group before the first clause of a group with comments'"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:apply-templates select=".//comment() | .//processing-instruction()" mode="statement"/>
        <xsl:if test=".//*[local-name() = 'oid']">
          <xsl:if test=".//*[local-name() = 'Var' or local-name() = 'Skolem' and not(normalize-space())]">
            <xsl:call-template name="refuse">
              <xsl:with-param name="what" select="'a variable or an unnamed Skolem constant in the id of a group'"/>
            </xsl:call-template>
          </xsl:if>
          <xsl:text>:- </xsl:text>
          <xsl:call-template name="update">
            <xsl:with-param name="members" select=".//*[not(ancestor::*[local-name() = 'oid'])]"/>
          </xsl:call-template>
          <xsl:text>.&#10;</xsl:text>
        </xsl:if>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template match="*" mode="statement">
    <xsl:variable name="form" select="substring-after(normalize-space(key('content',
        generate-id())[1][local-name(current()) = 'Atom']/@uri[starts-with(normalize-space(), 'urn:eca:')]),
        'urn:eca:')"/>
    <xsl:if test="normalize-space(ancestor::*[@mapClosure][1]/@mapClosure) = 'existential' and not(@closure
        or local-name() = 'Query') and .//*[local-name() = 'Var']">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an existential closure of a clause'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:apply-templates select=".//comment() | .//processing-instruction()" mode="statement"/>
    <xsl:variable name="text">
      <xsl:choose>
        <xsl:when test="local-name() = 'Query'">
          <xsl:call-template name="statement-notes">
            <xsl:with-param name="of" select="@* | *[local-name() = 'oid'] | *[local-name() = 'degree']"/>
          </xsl:call-template>
          <xsl:text>?- </xsl:text>
          <xsl:call-template name="goals"/>
          <xsl:text>.&#10;</xsl:text>
        </xsl:when>
        <xsl:when test="contains(' Retract RetractAll ', concat(' ', local-name(), ' '))">
          <xsl:text>:- </xsl:text>
          <xsl:call-template name="update"/>
          <xsl:text>.&#10;</xsl:text>
        </xsl:when>
        <xsl:when test="$form and $form != 'term' and $form != 'quoted'">
          <xsl:call-template name="reserved-statement"><xsl:with-param name="form" select="$form"/></xsl:call-template>
        </xsl:when>
        <xsl:otherwise>
          <xsl:call-template name="clauses"><xsl:with-param name="as" select="'statement'"/></xsl:call-template>
        </xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:call-template name="with-names"><xsl:with-param name="text" select="string($text)"/></xsl:call-template>
  </xsl:template>

  <xsl:template name="statement-notes">
    <xsl:param name="of"/>
    <xsl:variable name="notes">
      <xsl:call-template name="notes"><xsl:with-param name="of" select="$of"/></xsl:call-template>
    </xsl:variable>
    <xsl:if test="string($notes)"><xsl:value-of select="concat($notes, $newline)"/></xsl:if>
  </xsl:template>

  <xsl:template name="reserved-statement">
    <xsl:param name="form"/>
    <xsl:variable name="args" select="key('content', generate-id())[position() > 1]"/>
    <xsl:variable name="notes"><xsl:call-template name="slot-notes"/></xsl:variable>
    <xsl:if test="string($notes)"><xsl:value-of select="concat($notes, $newline)"/></xsl:if>
    <xsl:choose>
      <xsl:when test="$form = 'clause' and $args and not($args[3])">
        <xsl:for-each select="*[local-name() = 'oid']">
          <xsl:apply-templates select="*"/>
          <xsl:text>: </xsl:text>
        </xsl:for-each>
        <xsl:call-template name="list">
          <xsl:with-param name="nodes" select="$args"/>
          <xsl:with-param name="separator" select="' :- '"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="$form = 'directive' and .//*[contains(' Rel Ctor ', concat(' ', local-name(),
          ' '))][translate(normalize-space(), $quote, '') = 'op']">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'a directive that declares an operator'"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="$form = 'directive' and count($args) = 1">
        <xsl:text>:- eval(</xsl:text>
        <xsl:apply-templates select="$args"/>
        <xsl:text>)</xsl:text>
      </xsl:when>
      <xsl:when test="$form = 'query' and count($args) = 1">
        <xsl:text>?- </xsl:text>
        <xsl:apply-templates select="$args"/>
      </xsl:when>
      <xsl:when test="$form = 'begin' and count($args) = 1">
        <xsl:text>:- begin(</xsl:text>
        <xsl:apply-templates select="$args"/>
        <xsl:text>)</xsl:text>
      </xsl:when>
      <xsl:when test="($form = 'begin' or $form = 'end' or $form = 'document') and not($args)">
        <xsl:value-of select="concat(':- ', $form)"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="concat('this use of urn:eca:', $form)"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
    <xsl:text>.&#10;</xsl:text>
  </xsl:template>

  <!-- The lines after the first keep only the indent that takes them to the right of its start. -->
  <xsl:template name="comment">
    <xsl:variable name="first" select="substring-before(concat(., $newline), $newline)"/>
    <xsl:variable name="indent" select="string-length(substring-before(concat($first, '.'),
        substring(normalize-space(concat($first, '.')), 1, 1)))"/>
    <xsl:variable name="before" select="preceding-sibling::node()[1]/self::text()[contains(., $newline)]"/>
    <xsl:variable name="margin">
      <xsl:call-template name="after-last">
        <xsl:with-param name="text" select="string($before)"/>
        <xsl:with-param name="mark" select="$newline"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="lines" select="substring-after(., $newline)"/>
    <xsl:variable name="shared">
      <xsl:call-template name="least-indent">
        <xsl:with-param name="lines" select="$lines"/>
        <xsl:with-param name="least" select="string-length($margin) + 4 + 10 * not(self::comment()) + $indent + 1000 *
            (parent::* and not($before))"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:if test="not(self::comment()) and starts-with(., '&quot;')">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an eca-comment in quotes'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:value-of select="concat('% ', substring($first, $indent + 1), $newline)"/>
    <xsl:call-template name="comment-lines">
      <xsl:with-param name="lines" select="$lines"/>
      <xsl:with-param name="from" select="$shared + 1"/>
    </xsl:call-template>
    <xsl:text>&#10;</xsl:text>
  </xsl:template>

  <xsl:template name="least-indent">
    <xsl:param name="lines"/>
    <xsl:param name="least"/>
    <xsl:variable name="line" select="substring-before(concat($lines, $newline), $newline)"/>
    <xsl:variable name="initial" select="substring(normalize-space($line), 1, 1)"/>
    <xsl:variable name="indent" select="string-length(substring-before($line, $initial))"/>
    <xsl:choose>
      <xsl:when test="not($lines)"><xsl:value-of select="$least"/></xsl:when>
      <xsl:when test="$initial and $indent &lt; $least">
        <xsl:call-template name="least-indent">
          <xsl:with-param name="lines" select="substring-after($lines, $newline)"/>
          <xsl:with-param name="least" select="$indent"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="least-indent">
          <xsl:with-param name="lines" select="substring-after($lines, $newline)"/>
          <xsl:with-param name="least" select="$least"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="comment-lines">
    <xsl:param name="lines"/>
    <xsl:param name="from"/>
    <xsl:if test="normalize-space($lines)">
      <xsl:value-of select="concat('% ', substring(substring-before(concat($lines, $newline), $newline), $from),
          $newline)"/>
      <xsl:call-template name="comment-lines">
        <xsl:with-param name="lines" select="substring-after($lines, $newline)"/>
        <xsl:with-param name="from" select="$from"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
