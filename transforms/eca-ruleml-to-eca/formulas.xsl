<?xml version="1.0" encoding="UTF-8"?>
<!-- Formulas as goals, and event patterns. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <!-- A term or a goal, with its notes. What this writes never needs brackets around it. -->
  <xsl:template match="*">
    <xsl:param name="label" select="/.."/>
    <xsl:apply-templates select="." mode="bare"/>
    <xsl:call-template name="notes">
      <xsl:with-param name="of" select="(@* | *[local-name() = 'oid'] | *[local-name() = 'degree'])[count(.
          | $label) > count($label)]"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="bare">
    <xsl:call-template name="refuse">
      <xsl:with-param name="what" select="'this element as a goal or a term'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="And | r:And | Or | r:Or | Xor | r:Xor | Sequence | r:Sequence | Conjunction | r:Conjunction
      | Concurrent | r:Concurrent | Disjunction | r:Disjunction" mode="bare">
    <xsl:variable name="place"
        select="ancestor::*[not(contains(' And Or Xor Sequence Conjunction Concurrent Disjunction operator ',
        concat(' ', local-name(), ' ')))][1]"/>
    <xsl:choose>
      <xsl:when test="$place[contains(' event Not Any Aperiodic Periodic Interval HoldsInterval ', concat(' ',
          local-name(), ' ')) or local-name() = 'action' and not(parent::*[local-name() = 'ECA'])]">
        <xsl:call-template name="named-compound"/>
      </xsl:when>
      <xsl:when test="local-name() != 'And' and $place[local-name() = 'action' or local-name() = 'else']">
        <xsl:call-template name="named-compound"/>
      </xsl:when>
      <xsl:when test="local-name() = 'Or'">
        <xsl:call-template name="goals">
          <xsl:with-param name="separator" select="' ; '"/>
          <xsl:with-param name="none" select="'fail'"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="local-name() = 'Xor'">
        <xsl:text>once(</xsl:text>
        <xsl:call-template name="goals"><xsl:with-param name="separator" select="' ; '"/></xsl:call-template>
        <xsl:text>)</xsl:text>
      </xsl:when>
      <xsl:otherwise><xsl:call-template name="goals"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template match="Not | r:Not | Any | r:Any | Aperiodic | r:Aperiodic | Periodic | r:Periodic | Naf | r:Naf
      | Happens | r:Happens | Planned | r:Planned | Occurs | r:Occurs | Initially | r:Initially | Initiates
      | r:Initiates | Terminates | r:Terminates | HoldsAt | r:HoldsAt | ValueAt | r:ValueAt | HoldsInterval
      | r:HoldsInterval" mode="bare">
    <xsl:call-template name="named-compound"/>
  </xsl:template>

  <xsl:template match="Neg | r:Neg" mode="bare">
    <xsl:for-each select="key('content', generate-id())[not(contains($atomic, concat(' ', local-name(), ' ')))]">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'this formula under Neg'"/>
      </xsl:call-template>
    </xsl:for-each>
    <xsl:call-template name="named-compound"/>
  </xsl:template>

  <xsl:template match="Equal | r:Equal" mode="bare">
    <xsl:call-template name="goals"><xsl:with-param name="separator" select="' = '"/></xsl:call-template>
  </xsl:template>

  <xsl:template match="Exists | r:Exists" mode="bare">
    <xsl:apply-templates select="key('content', generate-id())[last()]"/>
  </xsl:template>

  <xsl:template match="Interval | r:Interval" mode="bare">
    <xsl:text>[</xsl:text>
    <xsl:call-template name="list">
      <xsl:with-param name="nodes" select="key('content', generate-id())"/>
    </xsl:call-template>
    <xsl:text>]</xsl:text>
  </xsl:template>

  <xsl:template name="functor">
    <xsl:choose>
      <xsl:when test="local-name() = 'Cterm'">
        <xsl:for-each select="key('content', generate-id())[1][local-name() = 'Ctor']">
          <xsl:call-template name="name"/>
        </xsl:for-each>
      </xsl:when>
      <xsl:when test="local-name() = 'Conjunction'"><xsl:text>and</xsl:text></xsl:when>
      <xsl:when test="local-name() = 'Disjunction'"><xsl:text>or</xsl:text></xsl:when>
      <xsl:when test="local-name() = 'Not'"><xsl:text>neg</xsl:text></xsl:when>
      <xsl:when test="local-name() = 'Naf'"><xsl:text>not</xsl:text></xsl:when>
      <xsl:when test="local-name() = 'HoldsInterval'
          and key('content', generate-id())[1][not(contains(' Interval Plex Var Cterm ', concat(' ', local-name(),
          ' ')))]">
        <xsl:text>event</xsl:text>
      </xsl:when>
      <xsl:otherwise>
        <xsl:value-of select="concat(translate(substring(local-name(), 1, 1), $upper, $lower), substring(local-name(),
            2))"/>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="named-compound">
    <xsl:variable name="name"><xsl:call-template name="functor"/></xsl:variable>
    <xsl:call-template name="compound"><xsl:with-param name="name" select="$name"/></xsl:call-template>
  </xsl:template>

  <!-- In the event of an ECA rule, a pattern P means event(P, _). -->
  <xsl:template match="*" mode="event">
    <xsl:variable name="is-spelled"><xsl:call-template name="is-spelled"/></xsl:variable>
    <xsl:if test=".//*[contains(' Rel Ctor ', concat(' ', local-name(), ' '))][contains($pattern-names, concat(' ',
        translate(normalize-space(), $quote, ''), ' '))]">
      <xsl:for-each select="self::*[not(contains(' Atom Equal Naf Neg ', concat(' ', local-name(),
          ' ')))]//*[contains(' repo resl ', concat(' ', local-name(), ' ')) or local-name() = 'Ctor'
          and (@uri[starts-with(normalize-space(), 'urn:eca:')] or normalize-space() = '[|]')
          or @index != count(preceding-sibling::*[not(contains(' oid op Ctor slot ', concat(' ', local-name(), ' ')))])
          + 1]">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what"
              select="'a rest, a reserved form or a moved argument in a pattern that is spelled with Cterm'"/>
        </xsl:call-template>
      </xsl:for-each>
    </xsl:if>
    <xsl:choose>
      <xsl:when test="string($is-spelled) or not(contains(' Cterm Atom Equal Naf Neg Ind Var ', concat(' ',
          local-name(), ' ')))">
        <xsl:text>event(</xsl:text>
        <xsl:apply-templates select="." mode="pattern"/>
        <xsl:text>, _)</xsl:text>
      </xsl:when>
      <xsl:otherwise><xsl:apply-templates select="."/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- Writes something if the term is an operator of the algebra, as one is spelled with Cterm. -->
  <xsl:template name="is-spelled">
    <xsl:variable name="name"><xsl:call-template name="functor"/></xsl:variable>
    <xsl:variable name="args" select="key('content', generate-id())[not(local-name() = 'Ctor')]"/>
    <xsl:choose>
      <xsl:when test="*[local-name() = 'slot'] or not($args[2])
          or not(contains($pattern-names, concat(' ', $name, ' '))) or contains($name, ' ')"/>
      <xsl:when test="contains(' sequence or and xor concurrent ', concat(' ', $name, ' '))">
        <xsl:text>yes</xsl:text>
      </xsl:when>
      <xsl:when test="$args[3]"/>
      <xsl:when test="$name = 'any'">
        <xsl:variable name="count"><xsl:apply-templates select="$args[1]"/></xsl:variable>
        <xsl:if test="not(translate(substring-before(concat($count, '@'), '@'), '-0123456789', ''))">
          <xsl:text>yes</xsl:text>
        </xsl:if>
      </xsl:when>
      <xsl:otherwise>
        <xsl:for-each select="$args[2][not(*[local-name() = 'slot'])][count(key('content',
            generate-id())[not(local-name() = 'Ctor')]) = 2]">
          <xsl:variable name="span"><xsl:call-template name="functor"/></xsl:variable>
          <xsl:if test="contains(' Interval Plex ', concat(' ', local-name(), ' ')) or local-name() = 'Cterm'
              and $span = 'interval'">
            <xsl:text>yes</xsl:text>
          </xsl:if>
        </xsl:for-each>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- not(B, interval(A, C)) becomes neg(B, [A, C]), throughout a pattern, but not below notes. -->
  <xsl:template match="*" mode="pattern">
    <xsl:param name="is-span" select="false()"/>
    <xsl:variable name="is-spelled"><xsl:call-template name="is-spelled"/></xsl:variable>
    <xsl:variable name="name"><xsl:call-template name="functor"/></xsl:variable>
    <xsl:variable name="notes">
      <xsl:call-template name="notes">
        <xsl:with-param name="of" select="@* | *[local-name() = 'oid'] | *[local-name() = 'degree']
            | key('content', generate-id())[1][local-name() = 'Ctor']/@*"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="args" select="key('content', generate-id())[not(local-name() = 'Ctor')]"/>
    <xsl:choose>
      <xsl:when test="$is-span and local-name() = 'Cterm' and not(string($notes))">
        <xsl:text>[</xsl:text>
        <xsl:call-template name="list"><xsl:with-param name="nodes" select="$args"/></xsl:call-template>
        <xsl:text>]</xsl:text>
      </xsl:when>
      <xsl:when test="string($is-spelled) and not(string($notes))">
        <xsl:choose>
          <xsl:when test="$name = 'not'"><xsl:text>neg</xsl:text></xsl:when>
          <xsl:otherwise><xsl:value-of select="$name"/></xsl:otherwise>
        </xsl:choose>
        <xsl:text>(</xsl:text>
        <xsl:for-each select="$args">
          <xsl:if test="position() > 1"><xsl:text>, </xsl:text></xsl:if>
          <xsl:apply-templates select="." mode="pattern">
            <xsl:with-param name="is-span" select="position() = 2 and ($name = 'not' or $name = 'aperiodic'
                or $name = 'periodic')"/>
          </xsl:apply-templates>
        </xsl:for-each>
        <xsl:text>)</xsl:text>
      </xsl:when>
      <xsl:otherwise><xsl:apply-templates select="."/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
