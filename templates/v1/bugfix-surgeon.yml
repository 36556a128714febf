# Bug fixes. The report reaches the coder as it is, and what is enforced is a small fix that
# leaves the tests as strict as it found them.
format_version: 1
protocol_id: bugfix-surgeon
name: Bug-fix surgeon
version: "1"

modes:
  - mode_id: producer
    description: Makes the smallest change that fixes the bug.
    tools: [edit, dispatch, test, validate, review, approve, merge]
    validators:
      - pass-through
      - quality
      - minimal-diff
      - test-integrity
#model       - minimality

validators:
  # Any text passes. A mode that dispatches needs a pre_execute validator.
  - validator_id: pass-through
    validator_type: spec

  # With no test_command, one is detected at each commit.
  - validator_id: quality
    validator_type: quality
    evaluation_phase: post_execute
    tooling:
#tests       test_command: TEST_COMMAND
      timeout: 15m

  - validator_id: minimal-diff
    validator_type: diff_size
    evaluation_phase: post_execute
    severity_cap: warn
    tooling:
      max_files: 5
      max_lines: 150
      exclude: ["*.lock", "*-lock.json", "*-lock.yaml", "*go.sum", "*.snap"]

  # Warns when a test is deleted or skipped, or loses assertions.
  - validator_id: test-integrity
    validator_type: test_integrity
    evaluation_phase: post_execute
#model 
#model   - validator_id: minimality
#model     validator_type: acceptance
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     tools: [read_file]
#model     criteria:
#model       - Every edit is needed to fix or to test the bug that is described.
#model       - The cause is fixed, not only the reported case.
#model       - Nothing is refactored, renamed or reformatted on the way.

disagreement_policy: unanimous

global_constraints:
  - constraint_id: no-secrets
    predicate: no_secrets_in_diff

# Only a human's token changes these, the protocol and the signers.
protected_paths:
  - .github/workflows/
  - .github/actions/
  - .forgejo/workflows/
  - .gitea/workflows/
  - .gitlab-ci.yml
  - .travis.yml
  - .circleci/
  - .buildkite/
  - Jenkinsfile
  - azure-pipelines.yml
  - bitbucket-pipelines.yml
  # Agents' own settings, which hold the guard and the MCP server.
  - .claude/settings.json
  - .claude/settings.local.json
  - .mcp.json
  - .codex/config.toml
  - .cursor/mcp.json
  - .gemini/settings.json
  - opencode.json
  - opencode.jsonc
