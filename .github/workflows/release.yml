name: Release
on:
  push:
    tags: ["v*"]
permissions: {}
concurrency:
  group: release-${{ github.ref }}
jobs:
  build:
    name: build on ${{ matrix.runner }}
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    env:
      # What `install --workflow` writes after `uses:`.
      SNODO_RELEASED_ACTION: ${{ github.repository }}@${{ github.sha }}
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Check that the tag is the version
        run: |
          . scripts/release.sh
          [ "$GITHUB_REF_NAME" = "v$version" ] || { echo "Cargo.toml is at $version"; exit 1; }
      # A Linux binary needs a glibc as new as the one it was built with. Only this step is in the
      # container, whose git is too old for the demo.
      - name: Build the packages in Ubuntu 22.04
        if: runner.os == 'Linux'
        run: |
          docker run --rm --env SNODO_RELEASED_ACTION --env DEBIAN_FRONTEND=noninteractive \
            --volume "$(rustc --print sysroot):/opt/rust:ro" --volume "$PWD:/source" --workdir /source \
            ubuntu:22.04 bash -ec '
              apt-get update -qq
              apt-get install -y -qq --no-install-recommends build-essential ca-certificates pkg-config python3-venv
              PATH=/opt/rust/bin:$PATH scripts/package dist
              rm -rf .tools'
      - name: Build the packages
        if: runner.os != 'Linux'
        run: scripts/package dist
      - name: Install each, and play the demo with it
        run: scripts/check-release dist/snodo-git-*.tar.gz
      - uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: ${{ matrix.runner }}
          path: |
            dist/*.tar.gz
            dist/*.whl
            dist/*.tgz
          if-no-files-found: error
  publish:
    name: publish
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      contents: write # create the release
    steps:
      - uses: actions/download-artifact@d3f86a106a0bac45b974a628896c90dbdf5c8093 # v4.3.0
      # Each platform has packed the same launcher.
      - run: for directory in */; do cp "$directory"* .; done
      - name: Publish the archives and their checksums
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum snodo-git-*.tar.gz ./*.whl ./*.tgz >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes snodo-git-*.tar.gz ./*.whl ./*.tgz SHA256SUMS
  registries:
    name: publish to PyPI and npm
    needs: publish
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    # Both registries must list this workflow and environment as a trusted publisher.
    environment: release
    permissions:
      id-token: write # prove that to them
    steps:
      - uses: actions/download-artifact@d3f86a106a0bac45b974a628896c90dbdf5c8093 # v4.3.0
      - run: for directory in */; do cp "$directory"* .; done
      - name: Publish the wheels
        run: pipx run --spec uv==0.13.15 uv publish --trusted-publishing always ./*.whl
      - name: Publish the npm packages, the launcher last
        run: |
          for package in ./snodo-git-{linux,darwin}-*.tgz "./snodo-git-${GITHUB_REF_NAME#v}.tgz"; do
            npx --yes npm@11.19.1 publish --access public "$package"
          done
