<?xml version="1.0" encoding="UTF-8"?>
<!-- Which text is a number, a string or an atom, and how it is quoted. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <xsl:template match="Ind | r:Ind | Data | r:Data">
    <xsl:variable name="text"><xsl:call-template name="trim"/></xsl:variable>
    <xsl:variable name="type" select="@*[local-name() = 'type']"/>
    <xsl:variable name="class">
      <xsl:for-each select="$type"><xsl:call-template name="class"/></xsl:for-each>
    </xsl:variable>
    <xsl:variable name="value">
      <xsl:choose>
        <xsl:when test="@uri[starts-with(normalize-space(), 'urn:eca:')]"/>
        <xsl:when test="starts-with($class, 'string')">
          <xsl:text>"</xsl:text>
          <xsl:call-template name="escape">
            <xsl:with-param name="text" select="$text"/>
            <xsl:with-param name="mark" select="'&quot;'"/>
          </xsl:call-template>
          <xsl:text>"</xsl:text>
        </xsl:when>
        <xsl:when test="$class = 'name'">
          <xsl:call-template name="atom"><xsl:with-param name="text" select="string($text)"/></xsl:call-template>
        </xsl:when>
        <xsl:when test="starts-with($class, 'integer') or starts-with($class, 'decimal')
            and not(translate($text, '+-0123456789', ''))">
          <xsl:call-template name="integer"><xsl:with-param name="text" select="string($text)"/></xsl:call-template>
        </xsl:when>
        <xsl:when test="string($class)">
          <xsl:call-template name="float"><xsl:with-param name="text" select="string($text)"/></xsl:call-template>
        </xsl:when>
        <xsl:otherwise>
          <xsl:call-template name="untyped-number">
            <xsl:with-param name="text" select="string($text)"/>
          </xsl:call-template>
        </xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:choose>
      <xsl:when test="string($value)"><xsl:value-of select="$value"/></xsl:when>
      <xsl:when test="string($class) and not(@uri[starts-with(normalize-space(), 'urn:eca:')])">
        <xsl:if test="local-name() = 'Data' and (translate($text, '+-0123456789', '') or string-length($text) &lt; 19)">
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="'a value that does not fit its type'"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:call-template name="atom"><xsl:with-param name="text" select="string($text)"/></xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:apply-templates select="." mode="atom"/></xsl:otherwise>
    </xsl:choose>
    <xsl:call-template name="notes">
      <xsl:with-param name="of" select="@*[local-name() != 'type' or not(string($value) and string($class))
          or contains($class, '+')]"/>
    </xsl:call-template>
  </xsl:template>

  <!-- The class of an XML Schema or Java type. A plus marks a type that says more than its value does. -->
  <xsl:template name="class">
    <xsl:variable name="type"><xsl:call-template name="attribute-value"/></xsl:variable>
    <xsl:variable name="name">
      <xsl:choose>
        <xsl:when test="starts-with($type, 'java.lang.') or starts-with($type, 'java.math.')">
          <xsl:value-of select="substring($type, 11)"/>
        </xsl:when>
        <xsl:when test="starts-with($type, 'http://www.w3.org/2001/XMLSchema#')">
          <xsl:value-of select="substring-after($type, '#')"/>
        </xsl:when>
        <xsl:when test="starts-with($type, 'ruleml:')"><xsl:value-of select="substring($type, 8)"/></xsl:when>
        <xsl:when test="starts-with($type, 'xs:') or starts-with($type, 'xs_')">
          <xsl:value-of select="substring($type, 4)"/>
        </xsl:when>
        <xsl:when test="starts-with($type, 'xsd:') or starts-with($type, 'xsd_')">
          <xsl:value-of select="substring($type, 5)"/>
        </xsl:when>
        <xsl:otherwise><xsl:value-of select="$type"/></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:choose>
      <xsl:when test="$name = 'java class' or $name = 'java method'"><xsl:text>name</xsl:text></xsl:when>
      <xsl:when test="not(contains($name, ' ') or contains($name, '='))">
        <xsl:value-of select="substring-before(substring-after($types, concat(' ', $name, '=')), ' ')"/>
      </xsl:when>
    </xsl:choose>
  </xsl:template>

  <!-- Each of the next three writes the number that $text spells, or nothing. -->
  <xsl:template name="integer">
    <xsl:param name="text"/>
    <xsl:variable name="sign" select="substring($text, 1, starts-with($text, '-'))"/>
    <xsl:variable name="written" select="substring($text, 1 + (starts-with($text, '-') or starts-with($text, '+')))"/>
    <xsl:variable name="first" select="substring(translate($written, '0', ''), 1, 1)"/>
    <xsl:variable name="digits" select="concat($first, substring-after($written, $first))"/>
    <xsl:variable name="high" select="number(substring($digits, 1, 10))"/>
    <xsl:choose>
      <xsl:when test="not($written) or translate($written, $digit, '')"/>
      <xsl:when test="not($first)"><xsl:text>0</xsl:text></xsl:when>
      <xsl:when test="string-length($digits) &lt; 19 or string-length($digits) = 19 and ($high &lt; 9223372036
          or $high = 9223372036 and substring($digits, 11) &lt;= 854775807 + string-length($sign))">
        <xsl:value-of select="concat($sign, $digits)"/>
      </xsl:when>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="float">
    <xsl:param name="text"/>
    <xsl:variable name="sign" select="substring($text, 1, starts-with($text, '-'))"/>
    <xsl:variable name="unsigned" select="translate(substring($text, 1 + (starts-with($text, '-')
        or starts-with($text, '+'))), 'E', 'e')"/>
    <xsl:variable name="mantissa" select="substring-before(concat($unsigned, 'e'), 'e')"/>
    <xsl:variable name="whole" select="substring-before(concat($mantissa, '.'), '.')"/>
    <xsl:variable name="fraction" select="substring-after($mantissa, '.')"/>
    <xsl:variable name="exponent" select="substring-after($unsigned, 'e')"/>
    <xsl:variable name="power" select="substring($exponent, 1 + (starts-with($exponent, '-')
        or starts-with($exponent, '+')))"/>
    <xsl:choose>
      <xsl:when test="$text = 'INF' or $text = '+INF' or $text = 'Infinity' or $text = '-INF' or $text = '-Infinity'">
        <xsl:value-of select="concat($sign, '1.0Inf')"/>
      </xsl:when>
      <xsl:when test="$text = 'NaN'"><xsl:text>1.5NaN</xsl:text></xsl:when>
      <xsl:when test="not(concat($whole, $fraction)) or translate(concat($whole, $fraction, $power), $digit, '')
          or contains($unsigned, 'e') and not($power)"/>
      <xsl:when test="string-length($mantissa) + concat('0', $power) > 300">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'a float near the limits of its range'"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:value-of select="concat($sign, substring('0', 1, not($whole)), $whole, '.', $fraction, substring('0', 1,
            not($fraction)))"/>
        <xsl:if test="$power"><xsl:value-of select="concat('e', $exponent)"/></xsl:if>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- Only the shortest spelling of a number counts. Every decimal of up to 15 digits is one, and none of more than 17. -->
  <xsl:template name="untyped-number">
    <xsl:param name="text"/>
    <xsl:variable name="unsigned" select="substring($text, 1 + starts-with($text, '-'))"/>
    <xsl:variable name="mantissa" select="substring-before(concat($unsigned, 'e'), 'e')"/>
    <xsl:variable name="whole" select="substring-before(concat($mantissa, '.'), '.')"/>
    <xsl:variable name="fraction" select="substring-after($mantissa, '.')"/>
    <xsl:variable name="exponent" select="substring-after($unsigned, 'e')"/>
    <xsl:variable name="power" select="substring($exponent, 2)"/>
    <xsl:choose>
      <xsl:when test="not($whole) or translate(concat($whole, $fraction, $power), $digit, '')
          or starts-with($whole, '0') and $whole != '0' or $text = '-0'"/>
      <xsl:when test="$unsigned = $whole">
        <xsl:call-template name="integer"><xsl:with-param name="text" select="$text"/></xsl:call-template>
      </xsl:when>
      <xsl:when test="not($fraction) or $fraction != '0' and substring($fraction, string-length($fraction)) = '0'"/>
      <xsl:when test="$unsigned = $mantissa or string-length($whole) = 1 and $whole != '0'
          and not(starts-with($power, '0')) and (starts-with($exponent, '+') and $power >= 15
          or starts-with($exponent, '-') and $power >= 5)">
        <xsl:variable name="significant">
          <xsl:call-template name="trim">
            <xsl:with-param name="text" select="translate(concat($whole, $fraction), '0', ' ')"/>
          </xsl:call-template>
        </xsl:variable>
        <xsl:choose>
          <xsl:when test="string-length($significant) &lt;= 15">
            <xsl:call-template name="float"><xsl:with-param name="text" select="$text"/></xsl:call-template>
          </xsl:when>
          <xsl:when test="string-length($significant) &lt;= 17">
            <xsl:call-template name="refuse">
              <xsl:with-param name="what" select="'a decimal of 16 or 17 digits without a type'"/>
            </xsl:call-template>
          </xsl:when>
        </xsl:choose>
      </xsl:when>
    </xsl:choose>
  </xsl:template>

  <!-- The text of an element. One that has only a uri is named by that. -->
  <xsl:template name="name">
    <xsl:call-template name="trim">
      <xsl:with-param name="text" select="string(self::*[normalize-space()] | @uri[not(normalize-space(..))])"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="*" mode="atom">
    <xsl:variable name="text"><xsl:call-template name="name"/></xsl:variable>
    <xsl:variable name="mark" select="substring($text, 1, 1)"/>
    <xsl:choose>
      <xsl:when test="not(@uri[starts-with(normalize-space(), 'urn:eca:')])">
        <xsl:call-template name="atom"><xsl:with-param name="text" select="string($text)"/></xsl:call-template>
      </xsl:when>
      <xsl:when test="normalize-space(@uri) = 'urn:eca:quoted' and ($mark = $quote or $mark = '&quot;'
          and local-name() = 'Ind' and not(parent::*[local-name() = 'Attachment']))
          and translate($text, $breaks, '') = $text">
        <xsl:call-template name="check-literal">
          <xsl:with-param name="rest" select="substring($text, 2)"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
        <xsl:value-of select="$text"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="concat('this use of ', @uri)"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- A literal is copied, so its closing quote must be its last character. -->
  <xsl:template name="check-literal">
    <xsl:param name="rest"/>
    <xsl:param name="mark"/>
    <xsl:variable name="plain" select="substring-before(concat(translate($rest, $mark, '\'), '\'), '\')"/>
    <xsl:variable name="special" select="substring($rest, string-length($plain) + 1)"/>
    <xsl:variable name="letter" select="substring($special, 2, 1)"/>
    <xsl:choose>
      <xsl:when test="$special = $mark"/>
      <xsl:when test="starts-with($special, concat($mark, $mark)) or starts-with($special, '\') and $letter
          and contains(concat('abefnrstvuU\`&quot;', $quote), $letter)">
        <xsl:call-template name="check-literal">
          <xsl:with-param name="rest" select="substring($special, 3)"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="starts-with($special, '\x') and not(translate(substring-before(substring($special, 3), '\'),
          '0123456789abcdefABCDEF', ''))">
        <xsl:call-template name="check-literal">
          <xsl:with-param name="rest" select="substring-after(substring($special, 3), '\')"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'text that is not one literal in quotes'"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="atom">
    <xsl:param name="text"/>
    <xsl:choose>
      <xsl:when test="$text and contains('abcdefghijklmnopqrstuvwxyz', substring($text, 1, 1))
          and not(translate($text, $word, '') or contains($operators, concat(' ', $text, ' ')))">
        <xsl:value-of select="$text"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:text>'</xsl:text>
        <xsl:call-template name="escape">
          <xsl:with-param name="text" select="$text"/>
          <xsl:with-param name="mark" select="$quote"/>
        </xsl:call-template>
        <xsl:text>'</xsl:text>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- Halving keeps the recursion shallow, however long the text. -->
  <xsl:template name="escape">
    <xsl:param name="text"/>
    <xsl:param name="mark"/>
    <xsl:variable name="length" select="string-length($text)"/>
    <xsl:choose>
      <xsl:when test="translate($text, concat($mark, '\', $breaks), '') = $text">
        <xsl:value-of select="$text"/>
      </xsl:when>
      <xsl:when test="$length = 1"><xsl:value-of select="concat('\', translate($text, $breaks, 'tnr'))"/></xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="escape">
          <xsl:with-param name="text" select="substring($text, 1, floor($length div 2))"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
        <xsl:call-template name="escape">
          <xsl:with-param name="text" select="substring($text, floor($length div 2) + 1)"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="trim">
    <xsl:param name="text" select="string(.)"/>
    <xsl:variable name="words" select="normalize-space($text)"/>
    <xsl:choose>
      <xsl:when test="$words = $text or not(contains($words, ' '))"><xsl:value-of select="$words"/></xsl:when>
      <xsl:otherwise>
        <xsl:variable name="last" select="substring($words, string-length($words))"/>
        <xsl:variable name="trailing">
          <xsl:call-template name="after-last">
            <xsl:with-param name="text" select="$text"/>
            <xsl:with-param name="mark" select="$last"/>
          </xsl:call-template>
        </xsl:variable>
        <xsl:variable name="leading" select="string-length(substring-before($text, substring($words, 1, 1)))"/>
        <xsl:value-of select="substring($text, $leading + 1, string-length($text) - $leading -
            string-length($trailing))"/>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="after-last">
    <xsl:param name="text"/>
    <xsl:param name="mark"/>
    <xsl:variable name="half" select="floor(string-length($text) div 2)"/>
    <xsl:choose>
      <xsl:when test="contains(substring($text, $half + 1), $mark) and $half">
        <xsl:call-template name="after-last">
          <xsl:with-param name="text" select="substring($text, $half + 1)"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="contains($text, $mark) and $half">
        <xsl:call-template name="after-last">
          <xsl:with-param name="text" select="substring($text, 1, $half)"/>
          <xsl:with-param name="mark" select="$mark"/>
        </xsl:call-template>
        <xsl:value-of select="substring($text, $half + 1)"/>
      </xsl:when>
      <xsl:when test="$text != $mark"><xsl:value-of select="$text"/></xsl:when>
    </xsl:choose>
  </xsl:template>
</xsl:stylesheet>
