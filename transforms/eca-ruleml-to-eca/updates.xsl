<?xml version="1.0" encoding="UTF-8"?>
<!-- Assert, Retract and RetractAll as goals. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <xsl:template match="Assert | r:Assert | Retract | r:Retract | RetractAll | r:RetractAll">
    <xsl:call-template name="update"/>
  </xsl:template>

  <xsl:template name="update">
    <xsl:param name="members" select="key('payload',generate-id())"/>
    <xsl:variable name="removes" select="contains(' Retract RetractAll ', concat(' ', local-name(), ' '))"/>
    <xsl:variable name="ids" select="$members[local-name() = 'oid']/*"/>
    <xsl:variable name="holders" select=". | $members[local-name() = 'And']"/>
    <xsl:variable name="all" select="$members[not(contains(' oid And formula content ', concat(' ', local-name(),
        ' ')))]"/>
    <xsl:variable name="test" select="$all[last()][$removes][local-name() = 'TestCase']"/>
    <xsl:variable name="clauses" select="$all[not($test) or position() != last()]"/>
    <xsl:variable name="safety" select="$holders/@safety | $holders/@safty"/>
    <xsl:variable name="is-transaction" select="$test or $safety[normalize-space() != 'normal']"/>
    <xsl:variable name="items">
      <xsl:choose>
        <xsl:when test="$removes and not($ids)">
          <xsl:call-template name="clause-items">
            <xsl:with-param name="nodes" select="$clauses"/>
            <xsl:with-param name="as" select="translate(local-name(), 'RA', 'ra')"/>
          </xsl:call-template>
        </xsl:when>
        <xsl:otherwise>
          <xsl:call-template name="clause-items"><xsl:with-param name="nodes" select="$clauses"/></xsl:call-template>
        </xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="goals">
      <xsl:choose>
        <xsl:when test="$removes and $ids">
          <xsl:for-each select="$ids">
            <xsl:value-of select="$item"/>
            <xsl:call-template name="compound">
              <xsl:with-param name="name" select="'remove'"/>
              <xsl:with-param name="args" select="."/>
            </xsl:call-template>
            <xsl:if test="position() = 1 and string($items)">
              <xsl:value-of select="concat('@{content: [', translate(substring($items, 3), $return, ' '), ']}')"/>
            </xsl:if>
          </xsl:for-each>
        </xsl:when>
        <xsl:when test="$removes"><xsl:value-of select="$items"/></xsl:when>
        <xsl:when test="$clauses">
          <xsl:value-of select="concat($item, 'add(')"/>
          <xsl:call-template name="goals">
            <xsl:with-param name="nodes" select="$ids[1]"/>
            <xsl:with-param name="none" select="'anonymous'"/>
          </xsl:call-template>
          <xsl:text>, </xsl:text>
          <xsl:call-template name="enclose"><xsl:with-param name="items" select="$items"/></xsl:call-template>
          <xsl:text>)</xsl:text>
          <xsl:call-template name="note">
            <xsl:with-param name="key" select="'oid'"/>
            <xsl:with-param name="values" select="$ids[position() > 1]"/>
          </xsl:call-template>
        </xsl:when>
        <xsl:otherwise>
          <xsl:for-each select="$ids">
            <xsl:value-of select="$item"/>
            <xsl:call-template name="compound">
              <xsl:with-param name="name" select="'add'"/>
              <xsl:with-param name="args" select="."/>
            </xsl:call-template>
          </xsl:for-each>
        </xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:if test="$is-transaction"><xsl:text>transaction(</xsl:text></xsl:if>
    <xsl:choose>
      <xsl:when test="string($goals)">
        <xsl:call-template name="enclose">
          <xsl:with-param name="items" select="$goals"/>
          <xsl:with-param name="open" select="'('"/>
          <xsl:with-param name="close" select="')'"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:text>true</xsl:text></xsl:otherwise>
    </xsl:choose>
    <xsl:for-each select="$test">
      <xsl:text>, </xsl:text>
      <xsl:apply-templates select="." mode="head"/>
    </xsl:for-each>
    <xsl:if test="$is-transaction"><xsl:text>)</xsl:text></xsl:if>
    <xsl:call-template name="notes">
      <xsl:with-param name="of" select="$holders/@*[name() != 'safety' and name() != 'safty']"/>
    </xsl:call-template>
  </xsl:template>
</xsl:stylesheet>
