<?xml version="1.0" encoding="UTF-8"?>
<!-- Facts, rules, ECA rules, constraints and test cases. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:r="http://www.ruleml.org/0.9/xsd">
  <!-- The clauses that an element asserts. $as is "statement", or else they are items: plain for "term", or inside the
       goal that it names. $around are the enclosing Forall and And elements. -->
  <xsl:template name="clauses">
    <xsl:param name="as"/>
    <xsl:param name="around" select="/.."/>
    <xsl:variable name="parts" select="key('content', generate-id())"/>
    <xsl:if test="normalize-space(@closure) = 'existential' and .//*[local-name() = 'Var']">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an existential closure of a clause'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:choose>
      <xsl:when test="contains(' Forall And ', concat(' ', local-name(), ' '))">
        <xsl:if test="count(*[local-name() = 'oid']//* | *[local-name() = 'oid']//@*) > 10">
          <xsl:call-template name="refuse">
            <xsl:with-param name="what" select="'a long id on several clauses'"/>
          </xsl:call-template>
        </xsl:if>
        <xsl:variable name="here" select="."/>
        <xsl:for-each select="$parts[not(local-name() = 'Var')]">
          <xsl:call-template name="clauses">
            <xsl:with-param name="as" select="$as"/>
            <xsl:with-param name="around" select="$around | $here"/>
          </xsl:call-template>
        </xsl:for-each>
      </xsl:when>
      <xsl:when test="local-name() = 'Equivalent'">
        <xsl:call-template name="clause">
          <xsl:with-param name="as" select="$as"/>
          <xsl:with-param name="around" select="$around"/>
          <xsl:with-param name="head" select="$parts[1]"/>
          <xsl:with-param name="body" select="$parts[2]"/>
        </xsl:call-template>
        <xsl:call-template name="clause">
          <xsl:with-param name="as" select="$as"/>
          <xsl:with-param name="around" select="$around"/>
          <xsl:with-param name="head" select="$parts[2]"/>
          <xsl:with-param name="body" select="$parts[1]"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="local-name() = 'Implies'">
        <xsl:call-template name="clause">
          <xsl:with-param name="as" select="$as"/>
          <xsl:with-param name="around" select="$around"/>
          <xsl:with-param name="head" select="*[local-name() = 'head']/*
              | self::*[not(*[local-name() = 'head'])]/*[last()]"/>
          <xsl:with-param name="body" select="*[local-name() = 'body']/*
              | self::*[not(*[local-name() = 'body'])]/*[not(local-name() = 'oid')][1]"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="local-name() = 'Integrity'">
        <xsl:variable name="rule" select="self::*[count($parts) = 1]//*[local-name() =
            'Implies'][generate-id(ancestor::*[not(contains(' Forall formula ', concat(' ', local-name(), ' ')))][1]) =
            generate-id(current())]"/>
        <xsl:call-template name="clause">
          <xsl:with-param name="as" select="$as"/>
          <xsl:with-param name="around" select="$around"/>
          <xsl:with-param name="body" select="$rule/*[local-name() = 'body']/*
              | $rule[not(*[local-name() = 'body'])]/*[not(local-name() = 'oid')][1]"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="clause">
          <xsl:with-param name="as" select="$as"/>
          <xsl:with-param name="around" select="$around"/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="clause">
    <xsl:param name="as"/>
    <xsl:param name="around"/>
    <xsl:param name="head" select="."/>
    <xsl:param name="body" select="/.."/>
    <xsl:variable name="is-rule" select="contains(' Implies Equivalent Integrity ECA ', concat(' ', local-name(),
        ' '))"/>
    <xsl:variable name="ids" select="(self::*[$is-rule or $as = 'statement' and not(local-name() = 'TestCase')]
        | $around)/*[local-name() = 'oid']"/>
    <xsl:variable name="label" select="$ids[not(.//*[local-name() = 'Var'])][last()]"/>
    <xsl:variable name="notes">
      <xsl:for-each select="self::*[$is-rule] | $around">
        <xsl:sort select="position()" data-type="number" order="descending"/>
        <xsl:call-template name="notes">
          <xsl:with-param name="of" select="(@* | *[local-name() = 'oid'] | *[local-name() = 'degree'])[count(.
              | $label) > count($label)]"/>
        </xsl:call-template>
      </xsl:for-each>
    </xsl:variable>
    <xsl:variable name="text">
      <xsl:for-each select="$label">
        <xsl:apply-templates select="*"/>
        <xsl:text>: </xsl:text>
      </xsl:for-each>
      <xsl:choose>
        <xsl:when test="contains(' ECA Integrity TestCase ', concat(' ', local-name(), ' '))">
          <xsl:apply-templates select="." mode="head"/>
        </xsl:when>
        <xsl:when test="$head[local-name() = 'Neg' or contains($atomic, concat(' ', local-name(), ' '))]">
          <xsl:apply-templates select="$head"><xsl:with-param name="label" select="$label"/></xsl:apply-templates>
        </xsl:when>
        <xsl:otherwise>
          <xsl:for-each select="$head">
            <xsl:call-template name="refuse">
              <xsl:with-param name="what" select="'this formula as an assertion or as the head of a rule'"/>
            </xsl:call-template>
          </xsl:for-each>
        </xsl:otherwise>
      </xsl:choose>
      <xsl:choose>
        <xsl:when test="$as = 'statement' and $body[local-name() = 'And'][not(@*
            | *[local-name() = 'oid'])][count(key('content', generate-id())) > 1]">
          <xsl:text> :-&#10;    </xsl:text>
          <xsl:call-template name="list">
            <xsl:with-param name="nodes" select="key('content', generate-id($body))"/>
            <xsl:with-param name="separator" select="concat(',', $newline, '    ')"/>
          </xsl:call-template>
        </xsl:when>
        <xsl:when test="$body">
          <xsl:text> :- </xsl:text>
          <xsl:apply-templates select="$body"/>
        </xsl:when>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="term">
      <xsl:choose>
        <xsl:when test="$label or $body"><xsl:value-of select="concat('(', $text, ')', $notes)"/></xsl:when>
        <xsl:otherwise><xsl:value-of select="concat($text, $notes)"/></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:choose>
      <xsl:when test="$as = 'statement'">
        <xsl:value-of select="concat($notes, substring($newline, 1, string-length($notes)), $text, '.', $newline)"/>
      </xsl:when>
      <xsl:when test="$as = 'term'"><xsl:value-of select="concat($item, $term)"/></xsl:when>
      <xsl:when test="$as = 'retractall' and $body">
        <xsl:value-of select="concat($item, 'forall(retract(', $term, '), true)')"/>
      </xsl:when>
      <xsl:when test="$as = 'retractall' and starts-with($term, &quot;':-'&quot;)">
        <xsl:call-template name="refuse">
          <xsl:with-param name="what" select="'a rule that is spelled as an atom in RetractAll'"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="concat($item, $as, '(', $term, ')')"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template name="clause-items">
    <xsl:param name="nodes"/>
    <xsl:param name="as" select="'term'"/>
    <xsl:for-each select="$nodes">
      <xsl:call-template name="clauses"><xsl:with-param name="as" select="$as"/></xsl:call-template>
    </xsl:for-each>
  </xsl:template>

  <!-- One item as itself, and any other number of them between $open and $close. -->
  <xsl:template name="enclose">
    <xsl:param name="items"/>
    <xsl:param name="open" select="'['"/>
    <xsl:param name="close" select="']'"/>
    <xsl:variable name="text" select="translate(substring($items, 3), $return, ' ')"/>
    <xsl:choose>
      <xsl:when test="$text and not(contains(substring($items, 3), $return))"><xsl:value-of select="$text"/></xsl:when>
      <xsl:otherwise><xsl:value-of select="concat($open, $text, $close)"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <!-- The shortest eca fact that is not the ambiguous eca/4. -->
  <xsl:template match="ECA | r:ECA" mode="head">
    <xsl:if test="not(*[local-name() = 'action'])">
      <xsl:call-template name="refuse">
        <xsl:with-param name="what" select="'an ECA rule without an action'"/>
      </xsl:call-template>
    </xsl:if>
    <xsl:variable name="time">
      <xsl:call-template name="part"><xsl:with-param name="role" select="*[local-name() = 'time']"/></xsl:call-template>
    </xsl:variable>
    <xsl:variable name="event">
      <xsl:choose>
        <xsl:when test="*[local-name() = 'event']">
          <xsl:apply-templates select="*[local-name() = 'event']/*" mode="event"/>
        </xsl:when>
        <xsl:otherwise><xsl:text>_</xsl:text></xsl:otherwise>
      </xsl:choose>
    </xsl:variable>
    <xsl:variable name="condition">
      <xsl:call-template name="part">
        <xsl:with-param name="role" select="*[local-name() = 'condition']"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="action">
      <xsl:call-template name="part">
        <xsl:with-param name="role" select="*[local-name() = 'action']"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="postcondition">
      <xsl:call-template name="part">
        <xsl:with-param name="role" select="*[local-name() = 'postcondition']"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:variable name="else">
      <xsl:call-template name="part"><xsl:with-param name="role" select="*[local-name() = 'else']"/></xsl:call-template>
    </xsl:variable>
    <xsl:variable name="is-long" select="$time != '_' or $postcondition != '_' or $else != '_'"/>
    <xsl:text>eca(</xsl:text>
    <xsl:if test="$is-long"><xsl:value-of select="concat($time, ', ')"/></xsl:if>
    <xsl:if test="$is-long or $event != '_'"><xsl:value-of select="concat($event, ', ')"/></xsl:if>
    <xsl:value-of select="concat($condition, ', ', $action)"/>
    <xsl:if test="$is-long"><xsl:value-of select="concat(', ', $postcondition)"/></xsl:if>
    <xsl:if test="$else != '_'"><xsl:value-of select="concat(', ', $else)"/></xsl:if>
    <xsl:text>)</xsl:text>
  </xsl:template>

  <xsl:template name="part">
    <xsl:param name="role"/>
    <xsl:call-template name="goals">
      <xsl:with-param name="nodes" select="$role/*"/>
      <xsl:with-param name="none" select="'_'"/>
    </xsl:call-template>
  </xsl:template>

  <xsl:template match="Integrity | r:Integrity" mode="head">
    <xsl:text>integrity(</xsl:text>
    <xsl:choose>
      <xsl:when test="count(key('content', generate-id())) = 1">
        <xsl:apply-templates select="key('content', generate-id())" mode="constraint-rule"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="compound"><xsl:with-param name="name" select="'and'"/></xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
    <xsl:text>)</xsl:text>
  </xsl:template>

  <xsl:template match="*" mode="constraint-rule">
    <xsl:choose>
      <xsl:when test="local-name() = 'Implies'">
        <xsl:apply-templates select="*[local-name() = 'head']/* | self::*[not(*[local-name() = 'head'])]/*[last()]"
            mode="constraint"/>
        <xsl:call-template name="notes"/>
      </xsl:when>
      <xsl:when test="local-name() = 'Forall'">
        <xsl:apply-templates select="key('content', generate-id())[last()]" mode="constraint-rule"/>
        <xsl:call-template name="notes"/>
      </xsl:when>
      <xsl:otherwise><xsl:apply-templates select="." mode="constraint"/></xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template match="*" mode="constraint">
    <xsl:variable name="inner" select="key('content', generate-id())[1]"/>
    <xsl:variable name="parts" select="key('content', generate-id($inner))"/>
    <xsl:choose>
      <xsl:when test="local-name() = 'Xor' or contains(' And Or ', concat(' ', local-name(), ' ')) and $inner">
        <xsl:call-template name="compound">
          <xsl:with-param name="name" select="translate(local-name(), 'AOX', 'aox')"/>
        </xsl:call-template>
        <xsl:call-template name="notes"/>
      </xsl:when>
      <xsl:when test="local-name() = 'Neg' and $inner[local-name() = 'And'] and count($parts) = 2">
        <xsl:call-template name="compound">
          <xsl:with-param name="name" select="'xor'"/>
          <xsl:with-param name="args" select="$parts"/>
        </xsl:call-template>
        <xsl:call-template name="notes">
          <xsl:with-param name="of" select="@* | *[local-name() = 'oid'] | *[local-name() = 'degree'] | $inner/@*
              | $inner/*[local-name() = 'oid']"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="contains(' Naf Neg ', concat(' ', local-name(), ' ')) and $inner[local-name() = 'Or'] and $parts">
        <xsl:call-template name="compound">
          <xsl:with-param name="name" select="'not'"/>
          <xsl:with-param name="args" select="$parts"/>
        </xsl:call-template>
        <xsl:call-template name="notes">
          <xsl:with-param name="of" select="@* | *[local-name() = 'oid'] | *[local-name() = 'degree'] | $inner/@*
              | $inner/*[local-name() = 'oid']"/>
        </xsl:call-template>
      </xsl:when>
      <xsl:when test="local-name() = 'Naf' or local-name() = 'Neg'
          and $inner[contains(' And Exists ', concat(' ', local-name(), ' '))]">
        <xsl:call-template name="compound"><xsl:with-param name="name" select="'not'"/></xsl:call-template>
        <xsl:call-template name="notes"/>
      </xsl:when>
      <xsl:otherwise>
        <xsl:call-template name="compound">
          <xsl:with-param name="name" select="'and'"/>
          <xsl:with-param name="args" select="."/>
        </xsl:call-template>
      </xsl:otherwise>
    </xsl:choose>
  </xsl:template>

  <xsl:template match="TestCase | r:TestCase" mode="head">
    <xsl:variable name="fixtures">
      <xsl:call-template name="clause-items">
        <xsl:with-param name="nodes" select="key('content', generate-id())[not(local-name() = 'Test')]"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:text>testcase(</xsl:text>
    <xsl:call-template name="goals">
      <xsl:with-param name="nodes" select="*[local-name() = 'oid']/*"/>
      <xsl:with-param name="none" select="'anonymous'"/>
    </xsl:call-template>
    <xsl:text>, [</xsl:text>
    <xsl:call-template name="list"><xsl:with-param name="nodes" select="*[local-name() = 'Test']"/></xsl:call-template>
    <xsl:text>]</xsl:text>
    <xsl:if test="string($fixtures)">
      <xsl:value-of select="concat(', [', translate(substring($fixtures, 3), $return, ' '), ']')"/>
    </xsl:if>
    <xsl:text>)</xsl:text>
    <xsl:call-template name="notes"><xsl:with-param name="of" select="@*"/></xsl:call-template>
  </xsl:template>

  <xsl:template match="Test | r:Test">
    <xsl:variable name="names" select="*[local-name() = 'oid']/* | *[local-name() = 'Ind']"/>
    <xsl:variable name="result" select="normalize-space(*[local-name() = 'Result']/*)"/>
    <xsl:variable name="goal">
      <xsl:call-template name="goals">
        <xsl:with-param name="nodes" select="key('content', generate-id(*[local-name() = 'Query']))"/>
      </xsl:call-template>
    </xsl:variable>
    <xsl:if test="$names">
      <xsl:text>(</xsl:text>
      <xsl:apply-templates select="$names[1]"/>
      <xsl:text>: </xsl:text>
    </xsl:if>
    <xsl:choose>
      <xsl:when test="$result = 'false' or $result = 'no'">
        <xsl:value-of select="concat('not(', $goal, ')')"/>
      </xsl:when>
      <xsl:otherwise><xsl:value-of select="$goal"/></xsl:otherwise>
    </xsl:choose>
    <xsl:call-template name="notes">
      <xsl:with-param name="of" select="*[local-name() = 'Query']/@*
          | *[local-name() = 'Query']/*[local-name() = 'oid']"/>
    </xsl:call-template>
    <xsl:call-template name="note">
      <xsl:with-param name="key" select="'message'"/>
      <xsl:with-param name="values" select="$names[2]"/>
    </xsl:call-template>
    <xsl:call-template name="note">
      <xsl:with-param name="key" select="'result'"/>
      <xsl:with-param name="values" select="*[local-name() = 'Result']/*[not(contains('|true|yes|false|no|', concat('|',
          $result, '|'))) or contains($result, '|')]"/>
    </xsl:call-template>
    <xsl:if test="$names"><xsl:text>)</xsl:text></xsl:if>
  </xsl:template>
</xsl:stylesheet>
