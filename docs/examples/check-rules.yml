# Copy to .github/workflows/. It checks the folder `rules`.
# Set the repository variable ECA_REPOSITORY to the Git address that you install eca from.
name: Check rules

on: [push, pull_request]

permissions:
  contents: read
  security-events: write

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4

      - name: Install eca
        env:
          ECA_REPOSITORY: ${{ vars.ECA_REPOSITORY }}
        run: cargo install --locked --no-default-features --git "$ECA_REPOSITORY" eca-ruleml

      - name: Annotate the changes, and fail on any finding
        run: eca check rules --deny warnings --format github

      # The last two steps are for code scanning, and can be left out.
      - name: Write SARIF
        if: ${{ !cancelled() }}
        run: eca check rules --format sarif > eca.sarif || test $? -eq 1

      - uses: github/codeql-action/upload-sarif@v4
        if: ${{ !cancelled() }}
        with:
          sarif_file: eca.sarif
