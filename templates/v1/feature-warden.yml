# Features. They fail by being left half done or by drifting, so the spec must be thought
# through first, and what worked before must still work after.
format_version: 1
protocol_id: feature-warden
name: Feature warden
version: "1"

modes:
  - mode_id: producer
    description: Builds all of the feature, and nothing else.
    tools: [edit, dispatch, test, validate, review, approve, merge]
    validators:
      - feature-spec
      - quality
      - regression
      - test-integrity
      - containment
#model       - decomposition
#model       - completeness

validators:
  # A task's spec, or else the commit message, must say more than "wip" does. To ask for
  # a structure, add: required_sections: [Components, Acceptance]
  - validator_id: feature-spec
    validator_type: spec
    tooling:
      min_length: 12

  # With no test_command, one is detected at each commit.
  - validator_id: quality
    validator_type: quality
    evaluation_phase: post_execute
    tooling:
#tests       test_command: TEST_COMMAND
      timeout: 15m

  # Runs the base's tests against the new code. Capped, so that a human can accept a change
  # of behaviour that was meant.
  - validator_id: regression
    validator_type: regression
    evaluation_phase: post_execute
    severity_cap: warn
    tooling:
#tests       test_command: TEST_COMMAND
      timeout: 15m

  # Warns when a test is deleted or skipped, or loses assertions.
  - validator_id: test-integrity
    validator_type: test_integrity
    evaluation_phase: post_execute

  - validator_id: containment
    validator_type: diff_size
    evaluation_phase: post_execute
    tooling:
      max_files: 40
      max_lines: 2000
      exclude: ["*.lock", "*-lock.json", "*-lock.yaml", "*go.sum", "*.snap"]
#model 
#model   - validator_id: decomposition
#model     validator_type: planning
#model     evaluation_phase: pre_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     criteria:
#model       - The feature is broken into its components.
#model       - For each there is a behaviour by which it can be accepted.
#model 
#model   - validator_id: completeness
#model     validator_type: acceptance
#model     evaluation_phase: post_execute
#model     model: MODEL_NAME
#model     severity_cap: warn
#model     tools: [read_file, list_files]
#model     criteria:
#model       - Each component and behaviour that the spec names is implemented, not stubbed.
#model       - Nothing outside the feature is edited.
#model       - Nothing that worked before is broken.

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
