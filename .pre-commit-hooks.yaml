- id: eca-check
  name: eca check
  description: Validate and lint RuleML documents and ECA-LP rules.
  language: rust
  entry: eca check
  files: '(?i)\.(eca|prolog|ruleml|rrml|rbsla)$'
  # One process sees all the files, so that they can define predicates for each other.
  require_serial: true
