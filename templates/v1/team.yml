# Planning, production and review as three modes that share no tool.
format_version: 1
protocol_id: team
name: Planner, producer and reviewer
version: "1"

modes:
  - mode_id: planner
    description: Decides what to build. Writes only plans.
    tools: [assess, plan]
    validators:
      - plan-summary
#model       - intent
    transitions: {planned: producer}

  - mode_id: producer
    description: Writes code and directs agents. Cannot approve or merge.
    tools: [edit, dispatch, resolve, test, validate]
    validators:
      - meta-spec
      - quality
      - test-integrity
#model       - security
#model       - architecture
#model       - conventions
#model       - protocol_adherence
    transitions: {complete: reviewer}

  - mode_id: reviewer
    description: Reviews, approves and merges. Cannot edit.
    tools: [review, approve, merge, pr]
    validators:
      - meta-spec
      - quality
#model       - security
#model       - architecture
    transitions: {approved: complete, rejected: producer}

# Most commits are a producer's. To plan: snodo-git mode planner
initial_mode: producer
write_allowed_prefixes: [.snodo/, docs/, plans/]

validators:
  - validator_id: plan-summary
    validator_type: spec
    tooling:
      min_length: 20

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
#model   - validator_id: intent
#model     validator_type: planning
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     criteria:
#model       - The plan says what is to be achieved and for whom, in terms that can be checked.
#model       - It says what is left out.
#model       - Each step is small enough to review, and is worth shipping alone.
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
