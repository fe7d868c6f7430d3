"""The Homebrew formula, which names each archive with its checksum."""

import json

from .project import SUMMARY, Project
from .release import Release, sha256

INSTALL = """
  def install
    bin.install "credbay"
    doc.install "docs", "THIRD-PARTY-LICENSES"
    generate_completions_from_executable(bin/"credbay", "completions")
    (man1/"credbay.1").write Utils.safe_popen_read(bin/"credbay", "manpage")
  end

  def caveats
    <<~TEXT
      Run `credbay install` once, to make OpenTofu and Terraform use credbay.
      Run `credbay uninstall` before you remove it.
    TEXT
  end

  test do
    ENV["CREDBAY_HOME"] = testpath
    pipe_output("#{bin}/credbay set app.example", "t0ken", 0)
    assert_equal "t0ken\\n", shell_output("#{bin}/credbay token app.example")
  end
end
"""


def formula(project: Project, releases: list[Release]) -> str:
    lines = [
        "class Credbay < Formula",
        f'  desc "{SUMMARY}"',
        f'  homepage "{project.repository}"',
        f'  version "{project.version}"',
        f"  license any_of: {json.dumps(project.license.split(' OR '))}",
    ]
    for system in ("macos", "linux"):
        blocks = [
            line
            for release in releases
            if release.target.system == system
            for line in (
                f"    on_{'arm' if release.target.cpu == 'aarch64' else 'intel'} do",
                f'      url "{project.downloads}/{release.archive.name}"',
                f'      sha256 "{sha256(release.archive)}"',
                "    end",
            )
        ]
        if blocks:
            lines += ["", f"  on_{system} do", *blocks, "  end"]
    return "\n".join([*lines, INSTALL])
