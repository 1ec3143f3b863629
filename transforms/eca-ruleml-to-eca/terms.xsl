<?xml version="1.0" encoding="UTF-8"?>
<!-- Terms and their arguments. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <xsl:template match="Atom | r:Atom | Cterm | r:Cterm | Nano | r:Nano" mode="bare">
    <xsl:variable name="operator" select="key('content', generate-id())[1]"/>
    <xsl:choose>
      <xsl:when test="$operator[local-name() = 'Attachment']">
        <xsl:call-template name="attachment">
          <xsl:with-param name="parts" select="key('content', generate-id($operator))"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="normalize-space($operator/@uri) = 'urn:eca:term'"><xsl:call-template name="wrapped"/></xsl:when>
      <xsl:when test="$operator[contains(' Rel Ctor Fun ', concat(' ', local-name(), ' '))]">
        <xsl:variable name="arguments"><xsl:call-template name="arguments"/></xsl:variable>
        <xsl:apply-templates select="$operator" mode="atom"/>
        <xsl:if test="$arguments != '()'"><xsl:value-of select="$arguments"/></xsl:if>
        <xsl:call-template name="notes"><xsl:with-param name="of" select="$operator/@*"/></xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'a frame, or a relation that is not a name'"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
    <xsl:if test="local-name() = 'Nano'"><xsl:text>@{per: value}</xsl:text></xsl:if>
  </xsl:template>

  <xsl:template match="Plex | r:Plex" mode="bare">
    <xsl:variable name="text">
      <xsl:call-template name="arguments">
        <xsl:with-param name="open" select="'['"/>
        <xsl:with-param name="close" select="']'"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="slots"><xsl:apply-templates select="." mode="slots"/></xsl:variable>
    <xsl:choose>
      <xsl:when test="starts-with($text, '[ | ') and not(string($slots))">
        <xsl:value-of select="substring($text, 5, string-length($text) - 5)"/>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$text"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template match="Skolem | r:Skolem" mode="bare">
    <xsl:text>skolem(</xsl:text>
    <xsl:choose>
      <xsl:when test="normalize-space()"><xsl:apply-templates select="." mode="atom"/></xsl:when>
      <xsl:otherwise><xsl:value-of select="concat($tab, generate-id(), $tab)"/></xsl:otherwise>
    </xsl:choose>
    <xsl:text>)</xsl:text>
  </xsl:template>

  <xsl:template match="Reify | r:Reify" mode="bare">
    <xsl:text>reify</xsl:text>
    <xsl:for-each select="key('content', generate-id())">
      <xsl:text>(</xsl:text>
      <xsl:choose>
        <xsl:when test="contains(' Implies Equivalent Forall Integrity ECA ', concat(' ', local-name(), ' '))">
          <xsl:variable name="items">
            <xsl:call-template name="clauses"><xsl:with-param name="as" select="'term'"/></xsl:call-template>
          </xsl:variable>
          <xsl:call-template name="enclose"><xsl:with-param name="items" select="$items"/></xsl:call-template>
        </xsl:when>
        <xsl:when test="local-name() = 'Query'">
          <xsl:text>'?-'(</xsl:text>
          <xsl:call-template name="goals"/>
          <xsl:text>)</xsl:text>
          <xsl:call-template name="notes"/>
        </xsl:when>
        <xsl:otherwise><xsl:apply-templates select="."/></xsl:otherwise>
      </xsl:choose>
      <xsl:text>)</xsl:text>
    </xsl:for-each>
  </xsl:template>

  <xsl:template name="arguments">
    <xsl:param name="open" select="'('"/>
    <xsl:param name="close" select="')'"/>
    <xsl:variable name="positional"><xsl:apply-templates select="." mode="positional"/></xsl:variable>
    <xsl:variable name="slots"><xsl:apply-templates select="." mode="slots"/></xsl:variable>
    <xsl:value-of select="concat($open, substring($positional, 1 + 2 * starts-with($positional, ',')), $close)"/>
    <xsl:if test="string($slots)">
      <xsl:value-of select="concat('{', substring($slots, 1 + 2 * starts-with($slots, ',')), '}')"/>
    </xsl:if>
  </xsl:template>

  <!-- Each argument after a comma, and then the rest after a bar. One without an index takes the first free place. -->
  <xsl:template match="*" mode="positional">
    <xsl:variable name="all" select="key('content', generate-id())[not(contains(' Rel Ctor Fun Attachment ', concat(' ',
        local-name(), ' ')))]"/>
    <xsl:variable name="args" select="$all[not(key('content', generate-id())[1]/@uri[normalize-space() = 'urn:eca:rest'
        or normalize-space() = 'urn:eca:slot-rest'])]"/>
    <xsl:variable name="indexes" select="$args/../@index[parent::*[local-name() = 'arg']][generate-id(../..) =
        generate-id(current())]"/>
    <xsl:choose>
      <xsl:when test="$indexes and $args[parent::*[local-name() = 'arg']/@index != position()]">
        <xsl:for-each select="$args">
          <xsl:variable name="place" select="position()"/>
          <xsl:variable name="arg" select="$indexes[. = $place]/../*
              | $args[not($indexes = $place)][not(parent::*[local-name() = 'arg'])][$place - count($indexes[. &lt;
              $place])]"/>
          <xsl:if test="count($arg) != 1">
            <xsl:call-template name="refuse">
              <xsl:with-param name="what" select="'indexes that repeat a number or skip one'"/>
            </xsl:call-template>
          </xsl:if>
          <xsl:text>, </xsl:text>
          <xsl:apply-templates select="$arg"/>
        </xsl:for-each>
      </xsl:when>
      <xsl:otherwise>
        <xsl:for-each select="$args">
          <xsl:text>, </xsl:text>
          <xsl:apply-templates select="."/>
        </xsl:for-each>
      </xsl:otherwise>
    </xsl:choose>
    <xsl:call-template name="rest">
      <xsl:with-param name="rests" select="*[local-name() = 'repo']/*
          | $all[key('content', generate-id())[1]/@uri[normalize-space() = 'urn:eca:rest']]"/>
      <xsl:with-param name="is-positional" select="true()"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="slots">
    <xsl:for-each select="*[local-name() = 'slot']">
      <xsl:if test="not(*[2])">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'a slot without a value'"/>
        </xsl:call-template>
      </xsl:if>
      <xsl:text>, </xsl:text>
      <xsl:apply-templates select="*[1]"/>
      <xsl:call-template name="notes"><xsl:with-param name="of" select="@*"/></xsl:call-template>
      <xsl:text>: </xsl:text>
      <xsl:apply-templates select="*[2]"/>
    </xsl:for-each>
    <xsl:call-template name="rest">
      <xsl:with-param name="rests" select="*[local-name() = 'resl']/*
          | key('content', generate-id())[key('content', generate-id())[1]/@uri[normalize-space() =
          'urn:eca:slot-rest']]"/>
      <xsl:with-param name="is-positional" select="false()"/>
    </xsl:call-template>
  </xsl:template>

  <!-- A rest that is a plain Plex only lists more arguments, or more slots. -->
  <xsl:template name="rest">
    <xsl:param name="rests"/>
    <xsl:param name="is-positional"/>
    <xsl:for-each select="$rests[2]">
      <xsl:call-template name="refuse"><xsl:with-param name="what" select="'a second rest'"/></xsl:call-template>
    </xsl:for-each>
    <xsl:for-each select="$rests">
      <xsl:choose>
        <xsl:when test="not(local-name() = 'Plex' and not(@*[normalize-space() != '?'] | *[local-name() = 'oid']))">
          <xsl:text> | </xsl:text>
          <xsl:choose>
            <xsl:when test="contains(' Cterm Atom ', concat(' ', local-name(), ' '))">
              <xsl:call-template name="wrapped"/>
            </xsl:when>
            <xsl:otherwise><xsl:apply-templates select="."/></xsl:otherwise>
          </xsl:choose>
        </xsl:when>
        <xsl:when test="$is-positional and not(*[local-name() = 'slot'] | *[local-name() = 'resl']
            | key('content', generate-id())[key('content', generate-id())[1]/@uri[normalize-space() =
            'urn:eca:slot-rest']])">
          <xsl:apply-templates select="." mode="positional"/>
        </xsl:when>
        <xsl:when test="not($is-positional or *[local-name() = 'repo'] | key('content', generate-id()))">
          <xsl:apply-templates select="." mode="slots"/>
        </xsl:when>
        <xsl:otherwise>
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="'a rest that mixes arguments and slots'"/>
          </xsl:call-template>
        </xsl:otherwise>
      </xsl:choose>
    </xsl:for-each>
  </xsl:template>

  <!-- The one argument of a reserved form, whose slots are its notes. -->
  <xsl:template name="wrapped">
    <xsl:if test="count(key('content', generate-id())) != 2">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'a reserved form without exactly one argument'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:apply-templates select="key('content', generate-id())[2]"/>
    <xsl:call-template name="slot-notes"/>
  </xsl:template>

  <xsl:template name="slot-notes">
    <xsl:variable name="slots"><xsl:apply-templates select="." mode="slots"/></xsl:variable>
    <xsl:if test="*[local-name() = 'arg'] | *[local-name() = 'repo'] | *[local-name() = 'resl']
        | *[local-name() = 'oid']//*[local-name() = 'Var' or local-name() = 'Skolem' and not(normalize-space())]">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an index, a rest or a variable id in a reserved form'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:if test="string($slots)"><xsl:value-of select="concat('@{', substring($slots, 3), '}')"/></xsl:if>
  </xsl:template>

  <!-- class.method(Args). Without a method it is a constructor, and the class gives the name. -->
  <xsl:template name="attachment">
    <xsl:param name="parts"/>
    <xsl:variable name="class"><xsl:apply-templates select="$parts[1]"/></xsl:variable>
    <xsl:variable name="class-name">
      <xsl:for-each select="$parts[1][local-name() = 'Ind']"><xsl:call-template name="name"/></xsl:for-each>
    </xsl:variable>
    <xsl:variable name="escaped">
      <xsl:call-template name="escape">
        <xsl:with-param name="text" select="$class-name"/>
        <xsl:with-param name="mark" select="substring($class, 1, 1)"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="is-dotted" select="not($parts[2]) and contains($class-name, '.')
        and contains(concat($quote, '&quot;'), substring($class, 1, 1))
        and starts-with(substring($class, 2), $escaped)"/>
    <xsl:if test="not($parts[2]) and $parts[1][@uri[starts-with(normalize-space(), 'urn:eca:')]
        or local-name() = 'Cterm' and key('content', generate-id())[1][contains(., '.') or @uri]]">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'a constructor whose class is not a plain name'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:variable name="method">
      <xsl:choose>
        <xsl:when test="$is-dotted">
          <xsl:call-template name="after-last">
            <xsl:with-param name="text" select="$class-name"/>
            <xsl:with-param name="mark" select="'.'"/>
          </xsl:call-template>
        </xsl:when>
        <xsl:when test="$parts[2]">
          <xsl:for-each select="$parts[2]"><xsl:call-template name="name"/></xsl:for-each>
        </xsl:when>
        <xsl:otherwise><xsl:text>new</xsl:text></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="receiver">
      <xsl:choose>
        <xsl:when test="$is-dotted">
          <xsl:call-template name="atom">
            <xsl:with-param name="text" select="substring($class-name, 1, string-length($class-name) -
                string-length($method) - 1)"/>
          </xsl:call-template>
          <xsl:value-of select="substring($class, string-length($escaped) + 3)"/>
        </xsl:when>
        <xsl:otherwise><xsl:value-of select="$class"/></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="arguments"><xsl:call-template name="arguments"/></xsl:variable>
    <xsl:variable name="notes">
      <xsl:call-template name="notes">
        <xsl:with-param name="of" select="$parts[2]/@*[normalize-space() != 'java method']"/>
      </xsl:call-template>
      <xsl:call-template name="notes">
        <xsl:with-param name="of" select="key('content', generate-id())[1]/*[local-name() = 'oid']"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="dotted" select="concat(translate($receiver, $quote, ''), '.', $method)"/>
    <xsl:variable name="shape" select="translate(concat('.', $dotted, '.'), '123456789_', '0000000000')"/>
    <xsl:choose>
      <xsl:when test="$parts[1][local-name() = 'Ind'] and not(string($notes)
          or translate($dotted, concat($word, '.'), '') or contains($method, '.') or contains($shape, '..')
          or contains($shape, '.0'))">
        <xsl:value-of select="concat($dotted, $arguments)"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:value-of select="concat(&quot;'$attachment'(&quot;, $receiver, ', ')"/>
        <xsl:apply-templates select="$parts[2]" mode="atom"/>
        <xsl:if test="not($parts[2])">
          <xsl:call-template name="atom"><xsl:with-param name="text" select="string($method)"/></xsl:call-template>
        </xsl:if>
        <xsl:value-of select="concat($arguments, $notes, ')')"/>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="compound">
    <xsl:param name="name"/>
    <xsl:param name="args" select="key('content', generate-id())"/>
    <xsl:value-of select="concat($name, '(')"/>
    <xsl:call-template name="list"><xsl:with-param name="nodes" select="$args"/></xsl:call-template>
    <xsl:text>)</xsl:text>
  </xsl:template>

  <!-- Several goals in brackets, one as itself, and $none for none. -->
  <xsl:template name="goals">
    <xsl:param name="nodes" select="key('content', generate-id())"/>
    <xsl:param name="separator" select="', '"/>
    <xsl:param name="none" select="'true'"/>
    <xsl:choose>
      <xsl:when test="$nodes[2]">
        <xsl:text>(</xsl:text>
        <xsl:call-template name="list">
          <xsl:with-param name="nodes" select="$nodes"/>
          <xsl:with-param name="separator" select="$separator"/>
        </xsl:call-template>
        <xsl:text>)</xsl:text>
      </xsl:when>
      <xsl:when test="$nodes"><xsl:apply-templates select="$nodes"/></xsl:when>
      <xsl:otherwise><xsl:value-of select="$none"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="list">
    <xsl:param name="nodes"/>
    <xsl:param name="separator" select="', '"/>
    <xsl:for-each select="$nodes">
      <xsl:if test="position() > 1"><xsl:value-of select="$separator"/></xsl:if>
      <xsl:apply-templates select="."/>
    </xsl:for-each>
  </xsl:template>
</xsl:stylesheet>
