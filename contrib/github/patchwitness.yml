# Copy this to .github/workflows in a kernel repository, and set the repository's variable
# PATCHWITNESS_SOURCE to this project's git URL.
name: patchwitness
on:
  pull_request:
  # A pull request can read the cache of the branch that it targets, but not another pull
  # request's. So pushes fill the cache, and pull requests only read it.
  push:
    branches: [main, master]
permissions:
  contents: read
jobs:
  patchwitness:
    runs-on: ubuntu-latest
    steps:
      # A pull request is checked out as a merge into its target, whose parent is all we need.
      - uses: actions/checkout@v4
        with: { fetch-depth: 2, persist-credentials: false }
      - id: cache
        uses: actions/cache/restore@v4
        with:
          path: ~/.cache/patchwitness
          key: patchwitness-${{ github.event.pull_request.base.sha || github.sha }}
          restore-keys: patchwitness-
      - run: sudo apt-get update && sudo apt-get install -y flex bison bc libelf-dev qemu-system-x86
      - name: Install
        env:
          SOURCE: ${{ vars.PATCHWITNESS_SOURCE }}
        run: |
          npm install --allow-git=all --prefix "$RUNNER_TEMP/tool" "$SOURCE"
          echo "$RUNNER_TEMP/tool/node_modules/.bin" >>"$GITHUB_PATH"
      - name: Review
        if: github.event_name == 'pull_request'
        run: >
          patchwitness review --git 'HEAD^!' --cache-limit 3G
          --format markdown --output "$GITHUB_STEP_SUMMARY"
      - name: Fill the cache
        if: github.event_name == 'push'
        # Exit 1 says that this kernel differs from a model, which is no fault of the push.
        run: patchwitness conform --tree . --cache-limit 3G || test $? = 1
      # actions/cache alone would save nothing after a step that fails.
      - uses: actions/cache/save@v4
        if: always() && github.event_name == 'push' && steps.cache.outputs.cache-hit != 'true'
        with:
          path: ~/.cache/patchwitness
          key: ${{ steps.cache.outputs.cache-primary-key }}
