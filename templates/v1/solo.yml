# One person and their agents. One mode holds every tool, so no second human is needed and
# the validators carry the whole process.
format_version: 1
protocol_id: solo
name: Solo (1+N)
version: "1"

modes:
  - mode_id: producer
    description: Writes, validates and merges.
    tools: [edit, dispatch, test, validate, review, approve, merge]
    validators:
      - meta-spec
      - quality
      - test-integrity
#model       - security
#model       - architecture
#model       - conventions
#model       - protocol_adherence

validators:
  # Judges a task's spec, or else the commit message. Add tooling.min_length or
  # tooling.required_sections to ask more of it than that it is there.
  - validator_id: meta-spec
    validator_type: spec

  # With no test_command, one is detected at each commit.
  - validator_id: quality
    validator_type: quality
    evaluation_phase: post_execute
    tooling:
#tests       test_command: TEST_COMMAND
      timeout: 15m

  # Warns when a test is deleted or skipped, or loses assertions.
  - validator_id: test-integrity
    validator_type: test_integrity
    evaluation_phase: post_execute
#model 
#model   - validator_id: security
#model     validator_type: security
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     criteria:
#model       - No input from outside reaches a shell, a query, a file path or markup unchecked.
#model       - No check of identity or permission is removed or loosened.
#model       - No credential or personal data is written into code or logs.
#model 
#model   - validator_id: architecture
#model     validator_type: architecture
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     tools: [read_file, list_files]
#model     criteria:
#model       - The change sits in the part of the code that is responsible for it.
#model       - It adds no second way to do what the project already does.
#model 
#model   - validator_id: conventions
#model     validator_type: conventions
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     criteria:
#model       - Names, error handling and layout follow the code around the change.
#model       - No debugging output or commented-out code is left in.
#model 
#model   - validator_id: protocol_adherence
#model     validator_type: protocol
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     criteria:
#model       - The work belongs to the current mode, and does what its message says.
#model       - It does not switch off or get around a test, a linter or a hook.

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
