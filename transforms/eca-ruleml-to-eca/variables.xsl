<?xml version="1.0" encoding="UTF-8"?>
<!-- Names for variables, and numbers for Skolem constants. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <!-- A variable whose name depends on the rest of its statement is written as a key between tabs, as is the number of
       an unnamed Skolem constant. A second walk, in the order in which eca reads, requests a name for each key. -->
  <xsl:template match="Var | r:Var">
    <xsl:variable name="declaration" select="(ancestor::*[contains(' Forall Exists ', concat(' ', local-name(),
        ' '))]/*[contains(' Var declare ', concat(' ', local-name(), ' '))]/descendant-or-self::*[local-name() =
        'Var'][normalize-space() = normalize-space(current())])[last()]"/>
    <xsl:variable name="own" select="@*[name() != 'mode' or normalize-space() != '?']"/>
    <xsl:call-template name="variable"><xsl:with-param name="declaration" select="$declaration"/></xsl:call-template>
    <xsl:call-template name="notes">
      <xsl:with-param name="of" select="$declaration/@*[not(name() = name($own[1]) or name() = name($own[2]))]"/>
    </xsl:call-template>
    <xsl:call-template name="notes"/>
  </xsl:template>

  <xsl:template name="variable">
    <xsl:param name="declaration"/>
    <xsl:param name="is-request" select="false()"/>
    <xsl:variable name="written" select="normalize-space()"/>
    <xsl:variable name="words" select="translate(normalize-space(translate($written, $punctuation, $blanks)), ' ',
        '_')"/>
    <xsl:variable name="initial" select="translate(substring($words, 1, 1), $lower, $upper)"/>
    <xsl:variable name="quantifier" select="$declaration/ancestor::*[contains(' Forall Exists ', concat(' ',
        local-name(), ' '))][1]"/>
    <xsl:variable name="is-hidden">
      <xsl:for-each select="$quantifier[local-name() = 'Exists']"><xsl:call-template name="is-asked"/></xsl:for-each>
    </xsl:variable>
    <xsl:variable name="is-apart" select="string($is-hidden) or $quantifier
        and count($quantifier//*[local-name() = 'Var'
        and not(parent::*[contains(' declare Forall Exists ', concat(' ', local-name(), ' '))])][normalize-space() =
        $written]) != count(ancestor::*[not(contains(' RuleML RBSLA ECA-RuleML Assert Protect And formula content warden ', concat(' ', local-name(), ' ')))][last()]//*[local-name() = 'Var' and not(parent::*[contains(' declare Forall Exists ', concat(' ', local-name(), ' '))])][normalize-space() = $written])"/>
    <xsl:variable name="key">
      <xsl:choose>
        <xsl:when test="$is-apart"><xsl:value-of select="generate-id($declaration)"/></xsl:when>
        <xsl:otherwise><xsl:value-of select="concat('=', $written)"/></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:choose>
      <xsl:when test="translate($words, concat($word, $lower, $upper, 'ß'), '') or $initial = 'ß'
          or not(contains(., $written))">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="concat('the variable name &quot;', $written, '&quot;')"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="$written = '' or $written = '_'">
        <xsl:if test="$is-request and $declaration">
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="'a quantified variable without a name'"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:value-of select="substring('_', 1, not($is-request))"/>
      </xsl:when>
      <xsl:when test="not($is-apart) and $words = $written
          and contains(concat($upper, '_'), substring($written, 1, 1))">
        <xsl:value-of select="substring($written, 1, string-length($written) * not($is-request))"/>
      </xsl:when>
      <xsl:when test="$is-request">
        <xsl:value-of select="concat($key, $tab, substring('_', 1, boolean(string($is-hidden))))"/>
        <xsl:choose>
          <xsl:when test="$initial and $words != '_' and contains(concat($upper, '_'), $initial)">
            <xsl:value-of select="concat($initial, substring($words, 2), $newline)"/>
          </xsl:when>
          <xsl:otherwise><xsl:value-of select="concat('V', $words, $newline)"/></xsl:otherwise>
        </xsl:choose>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="concat($tab, $key, $tab)"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template match="Var | r:Var" mode="request">
    <xsl:variable name="is-use" select="local-name() = 'Var'
        and not(parent::*[contains(' declare Forall Exists ', concat(' ', local-name(), ' '))])"/>
    <xsl:call-template name="variable">
      <xsl:with-param name="declaration" select="self::*[not($is-use)]
          | (ancestor::*[contains(' Forall Exists ', concat(' ', local-name(), ' '))]/*[contains(' Var declare ',
          concat(' ', local-name(), ' '))]/descendant-or-self::*[local-name() = 'Var'][normalize-space() =
          normalize-space(current())])[last()][$is-use]"/>
      <xsl:with-param name="is-request" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="Skolem | r:Skolem" mode="request">
    <xsl:if test="not(normalize-space())"><xsl:value-of select="concat(generate-id(), $tab, $newline)"/></xsl:if>
  </xsl:template>

  <xsl:template match="Implies | r:Implies" mode="request">
    <xsl:apply-templates select="*[local-name() = 'head']/* | self::*[not(*[local-name() = 'head'])]/*[last()]"
        mode="request"/>
    <xsl:apply-templates select="*[local-name() = 'body']/*
        | self::*[not(*[local-name() = 'body'])]/*[not(local-name() = 'oid')][1]" mode="request"/>
    <xsl:apply-templates select="*[local-name() = 'oid']" mode="request"/>
  </xsl:template>

  <xsl:template match="Assert | r:Assert | Retract | r:Retract | RetractAll | r:RetractAll" mode="request">
    <xsl:apply-templates select="key('payload', generate-id())[local-name() = 'oid']" mode="request"/>
    <xsl:apply-templates select="key('payload', generate-id())[not(contains(' oid And formula content ', concat(' ',
        local-name(), ' ')))]" mode="request"/>
  </xsl:template>

  <xsl:template match="*" mode="request">
    <xsl:variable name="more" select="*[contains(' repo resl ', concat(' ', local-name(), ' '))][*[local-name() = 'Plex'
        and not(@*[normalize-space() != '?'] | *[local-name() = 'oid'])]]"/>
    <xsl:apply-templates select="*[not(local-name() = 'oid')][count(. | $more) > count($more)]" mode="request"/>
    <xsl:for-each select="$more">
      <xsl:sort select="position()" data-type="number" order="descending"/>
      <xsl:apply-templates select="." mode="request"/>
    </xsl:for-each>
    <xsl:apply-templates select="*[local-name() = 'oid']" mode="request"/>
  </xsl:template>

  <xsl:template name="with-names">
    <xsl:param name="text"/>
    <xsl:for-each select=".//*[local-name() = 'oid'][.//*[local-name() = 'Var' or local-name() = 'Skolem'
        and not(normalize-space()) or contains(' Forall Exists ', concat(' ', local-name(), ' ')) or @closure
        or @mapClosure]]">
      <xsl:if test=".//*[contains(' Forall Exists ', concat(' ', local-name(), ' ')) or @closure or @mapClosure]
          or not(ancestor::*[not(contains(' And formula content ', concat(' ', local-name(),
          ' ')))][1][contains(' Assert Retract RetractAll ', concat(' ', local-name(),
          ' '))][ancestor::*[not(contains(' RuleML RBSLA ECA-RuleML Assert Protect And formula content warden ',
          concat(' ', local-name(), ' ')))] or not(local-name() = 'Assert')]
          or parent::*[contains(' Atom Cterm Plex Equal Implies ECA Query ', concat(' ', local-name(), ' '))])">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'a variable, an unnamed Skolem constant or a quantifier in this id'"/>
        </xsl:call-template>
      </xsl:if>
    </xsl:for-each>
    <xsl:choose>
      <xsl:when test="contains($text, $tab)">
        <xsl:variable name="requests"><xsl:apply-templates select="." mode="request"/></xsl:variable>
        <xsl:variable name="names">
          <xsl:call-template name="give-names">
            <xsl:with-param name="requests" select="string($requests)"/>
            <xsl:with-param name="uses" select=".//*[local-name() = 'Var'
                and not(parent::*[contains(' declare Forall Exists ', concat(' ', local-name(), ' '))])]"/>
            <xsl:with-param name="skolems" select="count(self::*[.//*[local-name() =
                'Skolem']]/preceding::*[local-name() = 'Skolem'][not(normalize-space())])"/>
          </xsl:call-template>
        </xsl:variable>
        <xsl:call-template name="substitute">
          <xsl:with-param name="text" select="$text"/>
          <xsl:with-param name="names" select="string($names)"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$text"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- $requests and $names are lines of a key, a tab and a name. A name that is taken gets _2, _3 and so on. -->
  <xsl:template name="give-names">
    <xsl:param name="requests"/>
    <xsl:param name="uses"/>
    <xsl:param name="skolems"/>
    <xsl:param name="names" select="$newline"/>
    <xsl:param name="number" select="1"/>
    <xsl:variable name="request" select="substring-before($requests, $newline)"/>
    <xsl:variable name="key" select="substring-before($request, $tab)"/>
    <xsl:variable name="wanted" select="substring-after($request, $tab)"/>
    <xsl:variable name="name" select="concat($wanted, substring(concat('_', $number), 1, 20 * ($number > 1)))"/>
    <xsl:variable name="later" select="substring-after($requests, $newline)"/>
    <xsl:choose>
      <xsl:when test="not($requests)"><xsl:value-of select="$names"/></xsl:when>
      <xsl:when test="contains($names, concat($newline, $key, $tab))">
        <xsl:call-template name="give-names">
          <xsl:with-param name="requests" select="$later"/>
          <xsl:with-param name="uses" select="$uses"/>
          <xsl:with-param name="skolems" select="$skolems"/>
          <xsl:with-param name="names" select="$names"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="not($wanted)">
        <xsl:call-template name="give-names">
          <xsl:with-param name="requests" select="$later"/>
          <xsl:with-param name="uses" select="$uses"/>
          <xsl:with-param name="skolems" select="$skolems + 1"/>
          <xsl:with-param name="names" select="concat($names, $key, $tab, $skolems + 1, $newline)"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="contains($names, concat($tab, $name, $newline)) or $uses[normalize-space() = $name]">
        <xsl:call-template name="give-names">
          <xsl:with-param name="requests" select="$requests"/>
          <xsl:with-param name="uses" select="$uses"/>
          <xsl:with-param name="skolems" select="$skolems"/>
          <xsl:with-param name="names" select="$names"/>
          <xsl:with-param name="number" select="$number + 1"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="give-names">
          <xsl:with-param name="requests" select="$later"/>
          <xsl:with-param name="uses" select="$uses"/>
          <xsl:with-param name="skolems" select="$skolems"/>
          <xsl:with-param name="names" select="concat($names, $key, $tab, $name, $newline)"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="substitute">
    <xsl:param name="text"/>
    <xsl:param name="names"/>
    <xsl:variable name="rest" select="substring-after($text, $tab)"/>
    <xsl:value-of select="substring-before(concat($text, $tab), $tab)"/>
    <xsl:if test="$rest">
      <xsl:value-of select="substring-before(substring-after($names, concat($newline, substring-before($rest, $tab),
          $tab)), $newline)"/>
      <xsl:call-template name="substitute">
        <xsl:with-param name="text" select="substring-after($rest, $tab)"/>
        <xsl:with-param name="names" select="$names"/>
      </xsl:call-template>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
