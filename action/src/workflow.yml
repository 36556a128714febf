name: snodo
on:
  pull_request:
    types: [opened, synchronize, reopened, edited, stacked]
  pull_request_review:
    types: [submitted, dismissed]
  merge_group:
  push:
    branches: ["BRANCHES"]
permissions: {}
jobs:
  snodo:
    # Require the check `snodo (refs/heads/BRANCH)`. A result belongs to a commit, so the name
    # keeps one for another base, or for a push, from standing in for it.
    name: ${{ github.event_name == 'push' && 'snodo (push)' || format('snodo ({0})', github.event.merge_group.base_ref || format('refs/heads/{0}', github.event.pull_request.stack.base.ref || github.event.pull_request.base.ref)) }}
    runs-on: ubuntu-latest
    permissions:
      contents: read # fetch the commits
      checks: read # read CI results that stand for validators
      statuses: read # likewise
      pull-requests: write # read reviews, and keep one comment
      actions: write # read CI's jobs, and re-run this workflow's earlier runs after a review
    steps:
      - uses: USES
