"""The OCI image: the executable, CA roots, and a user who is not root."""

import tarfile
from pathlib import Path

from .contents import LICENCES, copy, write
from .programs import python, run
from .project import SUMMARY
from .release import Release

USER = 65532
HOME = "home/credbay"
ROOTS = "etc/ssl/certs/ca-certificates.crt"


def pack(release: Release, contents: Path, scratch: Path) -> None:
    project, layout = release.project, scratch / "layout"
    lay_out(contents, scratch / "root")
    write_tar(scratch / "root", scratch / "layer.tar")
    labels = {
        "title": "credbay",
        "description": SUMMARY,
        "version": project.version,
        "licenses": project.license,
        "source": project.repository,
    }
    image = f"--image=layout:{project.version}"
    run("umoci", "init", "--layout=layout", cwd=scratch)
    run("umoci", "new", image, cwd=scratch)
    run("umoci", "raw", "add-layer", image, "layer.tar", cwd=scratch)
    run(
        "umoci",
        "config",
        image,
        "--no-history",
        "--os=linux",
        f"--architecture={release.target.architecture}",
        "--config.entrypoint=/usr/bin/credbay",
        f"--config.user={USER}:{USER}",
        f"--config.workingdir=/{HOME}",
        f"--config.env=HOME=/{HOME}",
        "--config.env=PATH=/usr/local/bin:/usr/bin",
        *(
            f"--config.label=org.opencontainers.image.{name}={value}"
            for name, value in labels.items()
            if value
        ),
        cwd=scratch,
    )
    run("umoci", "gc", "--layout=layout", cwd=scratch)
    write_tar(layout, release.image)


def lay_out(contents: Path, root: Path) -> None:
    copy(contents / "credbay", root / "usr/bin/credbay")
    for name in LICENCES:
        copy(contents / name, root / "usr/share/doc/credbay" / name)
    # The build machine's own roots may include its organisation's.
    roots = Path(python("-m", "certifi").strip())
    write(root / ROOTS, roots.read_bytes())
    [licence] = roots.parents[1].glob("certifi-*.dist-info/**/LICENSE")
    write(root / "usr/share/doc/certifi/LICENSE", licence.read_bytes())
    write(root / "etc/passwd", f"credbay:x:{USER}:{USER}::/{HOME}:/sbin/nologin\n")
    write(root / "etc/group", f"credbay:x:{USER}:\n")
    for folder, mode in ((HOME, 0o700), ("tmp", 0o1777)):
        (root / folder).mkdir(parents=True)
        (root / folder).chmod(mode)


def write_tar(folder: Path, path: Path) -> None:
    def owned(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        entry.uid = entry.gid = USER if entry.name == HOME else 0
        entry.uname = entry.gname = ""
        return entry

    with tarfile.open(path, "w") as tar:
        for child in sorted(folder.iterdir()):
            tar.add(child, child.name, filter=owned)
