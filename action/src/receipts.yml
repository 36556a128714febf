  receipts:
    name: snodo receipts
    if: github.event_name == 'push' && github.ref_type == 'branch'
    runs-on: ubuntu-latest
    # Limit it to the governed branches, so that no other branch's workflow gets the key.
    environment: snodo-receipts
    permissions:
      contents: write # push refs/notes/snodo
      checks: read # read CI results that stand for validators
      statuses: read # likewise
      pull-requests: read # read reviews
      actions: read # read CI's jobs
    steps:
      - uses: USES
        env:
          SNODO_KEY: ${{ secrets.SNODO_KEY }}
