<?xml version="1.0" encoding="UTF-8"?>
<!-- What attributes and ids say, other than the default. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <xsl:template name="notes">
    <xsl:param name="of" select="@* | *[local-name() = 'oid'] | *[local-name() = 'degree']"/>
    <xsl:if test="$of">
      <xsl:variable name="notes"><xsl:apply-templates select="$of" mode="note"/></xsl:variable>
      <xsl:if test="string($notes)"><xsl:value-of select="concat('@{', substring($notes, 3), '}')"/></xsl:if>
    </xsl:if>
  </xsl:template>

  <xsl:template name="note">
    <xsl:param name="key"/>
    <xsl:param name="values"/>
    <xsl:for-each select="$values">
      <xsl:value-of select="concat('@{', $key, ': ')"/>
      <xsl:apply-templates select="."/>
      <xsl:text>}</xsl:text>
    </xsl:for-each>
  </xsl:template>

  <xsl:template match="*" mode="note">
    <xsl:value-of select="concat(', ', local-name(), ': ')"/>
    <xsl:apply-templates select="*"/>
  </xsl:template>

  <xsl:template match="@*" mode="note">
    <xsl:variable name="name" select="local-name()"/>
    <xsl:variable name="value"><xsl:call-template name="attribute-value"/></xsl:variable>
    <xsl:variable name="is-asked">
      <xsl:if test="$name = 'closure' or $name = 'mapClosure'"><xsl:call-template name="is-asked"/></xsl:if>
    </xsl:variable>
    <xsl:choose>
      <xsl:when test="contains($name, 'chemaLocation') or $name = 'uri'
          and starts-with(normalize-space(), 'urn:eca:')"/>
      <xsl:when test="contains($defaults, concat(' ', $name, '=', $value, ' ')) and not(contains($value, ' '))"/>
      <xsl:when test="($name = 'closure' or $name = 'mapClosure')
          and ($value = 'existential') = boolean(string($is-asked))"/>
      <xsl:when test="$name = 'safety' or $name = 'safty'"><xsl:text>, safety: transactional</xsl:text></xsl:when>
      <xsl:when test="$name = 'card' or $name = 'weight'">
        <xsl:variable name="number">
          <xsl:choose>
            <xsl:when test="$name = 'card'">
              <xsl:call-template name="integer">
                <xsl:with-param name="text" select="string($value)"/>
              </xsl:call-template>
            </xsl:when>
            <xsl:otherwise>
              <xsl:call-template name="float"><xsl:with-param name="text" select="string($value)"/></xsl:call-template>
            </xsl:otherwise>
          </xsl:choose>
        </xsl:variable>
        <xsl:if test="not(string($number))">
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="concat('this value of ', $name)"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:value-of select="concat(', ', $name, ': ', $number)"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:value-of select="concat(', ', $name, ': ')"/>
        <xsl:call-template name="atom"><xsl:with-param name="text" select="string($value)"/></xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- Any prefix of XML Schema in an xsi:type, other than xsd, reads as xs. -->
  <xsl:template name="attribute-value">
    <xsl:variable name="value"><xsl:call-template name="trim"/></xsl:variable>
    <xsl:variable name="prefix" select="substring-before($value, ':')"/>
    <xsl:choose>
      <xsl:when test="namespace-uri() = $xsi and $prefix and $prefix != 'xsd'
          and starts-with(../namespace::*[name() = $prefix], 'http://www.w3.org/2001/XMLSchema')">
        <xsl:value-of select="concat('xs:', substring-after($value, ':'))"/>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$value"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- Writes something within a query, unless a clause lies between. The notes of an update are outside its clauses. -->
  <xsl:template name="is-asked">
    <xsl:variable name="update" select="self::node()[not(self::*)]/ancestor::*[not(contains(' And formula content ',
        concat(' ', local-name(), ' ')))][1][contains(' Assert Retract RetractAll ', concat(' ', local-name(), ' '))]"/>
    <xsl:if test="ancestor::*[contains(' Query Implies Equivalent Forall Integrity ECA TestCase Assert Retract RetractAll ', concat(' ', local-name(), ' '))][generate-id() != generate-id($update)][1][local-name() = 'Query']">
      <xsl:text>yes</xsl:text>
    </xsl:if>
  </xsl:template>
</xsl:stylesheet>
