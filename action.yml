name: Set up credbay
description: Installs credbay, and makes OpenTofu and Terraform use it

inputs:
  from:
    description: The https:// URL or the folder that has a release's files. By default, the release of this Action's version
    default: ""
  sha256:
    description: A checksum that the archive must have, besides the one in SHA256SUMS
    default: ""
  docker:
    description: Whether credbay also serves OCI registries, for Docker and OpenTofu
    default: "false"
  git:
    description: Whether credbay also serves git over HTTPS
    default: "false"

runs:
  using: composite
  steps:
    # The inputs go through variables, so that no shell reads them as code.
    - shell: bash
      env:
        INPUT_FROM: ${{ inputs.from }}
        INPUT_SHA256: ${{ inputs.sha256 }}
        INPUT_DOCKER: ${{ inputs.docker }}
        INPUT_GIT: ${{ inputs.git }}
      run: bash "$GITHUB_ACTION_PATH/packaging/installers/action.sh"
