name: snodo-git
description: Refuse work that skipped a step of the repository's protocol, or approved itself
branding:
  icon: shield
  color: green

inputs:
  token:
    description: The token that fetches commits, reads reviews, comments and re-runs earlier runs
    default: ${{ github.token }}
  run-commands:
    description: Whether to run the validators' commands. They never run under pull_request_target
    default: "false"
  wait:
    description: The most seconds to wait, in all, for CI check runs, earlier runs and rate limits
    default: "600"
  binary:
    description: A snodo-git binary to use, instead of fetching or building one
    default: ""
  sha256:
    description: The release archive's checksum, to trust instead of the one published beside it
    default: ""

outputs:
  outcome:
    description: pass, pending, refused, escalated or could_not_check
    value: ${{ steps.gate.outputs.outcome }}
  report:
    description: The path of the JSON report
    value: ${{ steps.gate.outputs.report }}

runs:
  using: composite
  steps:
    - name: Get snodo-git
      id: get
      shell: bash
      env:
        SNODO_ACTION_REPOSITORY: ${{ github.action_repository }}
        SNODO_INPUT_BINARY: ${{ inputs.binary }}
        SNODO_INPUT_SHA256: ${{ inputs.sha256 }}
        SNODO_INPUT_TOKEN: ${{ inputs.token }}
      run: exec bash "$GITHUB_ACTION_PATH/action/get.sh"
    - name: Run the gate
      id: gate
      shell: bash
      env:
        GH_TOKEN: ${{ inputs.token }}
        SNODO_BINARY: ${{ steps.get.outputs.binary }}
        SNODO_INPUT_RUN_COMMANDS: ${{ inputs.run-commands }}
        SNODO_INPUT_WAIT: ${{ inputs.wait }}
      # A shell that stayed would keep the token where commands can read it.
      run: exec bash "$GITHUB_ACTION_PATH/action/gate.sh"
