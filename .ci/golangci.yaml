version: "2"
run:
  relative-path-mode: gomod
linters:
  default: standard
  enable: [errorlint, misspell, nilnesserr, nolintlint, unconvert, usestdlibvars, wastedassign]
  settings:
    staticcheck:
      dot-import-whitelist: [github.com/embedgate/embedgate/internal/test/testenv]
      # ST1005 is off: many errors start with the name GoodData.
      checks: [all, -ST1005]
    usestdlibvars:
      http-method: false
      http-status-code: false
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
