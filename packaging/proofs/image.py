"""The OCI image, unpacked and entered as a container runtime would."""

import json
import re
import shutil
import ssl
from pathlib import Path

from packages.contents import write
from packages.executable import ASK_VAULT, vault_config
from packages.image import HOME, ROOTS
from packages.programs import run

from .versions import Version
from .way import Command, Machine, Way, require

# Adds what a runtime does, and tofu. The mounts exist only for the one command.
ENTER = """
set -e
root=$1 tofu=$2 loader=$3
shift 3
bind() {
    mkdir -p "$root${2%/*}"
    touch "$root$2"
    mount --bind "$1" "$root$2"
}
mkdir -p "$root/proc"
mount --rbind /proc "$root/proc"
for file in /dev/null /dev/random /dev/urandom $loader; do
    bind "$file" "$file"
done
bind "$tofu" /usr/local/bin/tofu
exec "$@"
"""


class Image(Way):
    """The home is kept from one container to the next, as a volume is."""

    package = "image"

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.extra_variables = ["CHECKPOINT_DISABLE=1", "SSL_CERT_FILE=/tmp/ca.pem"]
        # conda-forge's tofu needs no library, but names the dynamic loader.
        headers = run("readelf", "--program-headers", machine.programs / "tofu")
        self.loader = "".join(re.findall(r"interpreter: (.*)]", headers))

    def install(self, version: Version) -> None:
        layout, bundle = self.folder / "layout", self.folder / version.number
        shutil.rmtree(layout, ignore_errors=True)
        layout.mkdir()
        run("tar", "-xf", version.package(self.package), "-C", layout)
        image = f"--image={layout}:{version.number}"
        run("umoci", "unpack", "--rootless", image, bundle)
        self.root = bundle / "rootfs"
        self.home = self.home.replace(self.root / HOME)

        def blob(descriptor: dict[str, str]) -> Path:
            return layout / "blobs" / descriptor["digest"].replace(":", "/")

        [manifest] = json.loads((layout / "index.json").read_text())["manifests"]
        config = blob(json.loads(blob(manifest).read_text())["config"])
        self.config = json.loads(config.read_text())["config"]
        shutil.copy(self.server.certificate_authority, self.root / "tmp/ca.pem")

    def inside(self, command: Command) -> Command:
        programs, config = self.machine.programs, self.config
        user, group = config["User"].split(":")
        if command[0] == "credbay":
            command = [*config["Entrypoint"], *command[1:]]
        return [
            *("unshare", "--map-root-user", "--mount"),
            *("sh", "-c", ENTER, "sh", self.root, programs / "tofu", self.loader),
            *("env", "--ignore-environment", *config["Env"], *self.extra_variables),
            *(programs / "unshare", f"--map-user={user}", f"--map-group={group}"),
            *(f"--root={self.root}", f"--wd={config['WorkingDir']}", *command),
        ]

    def resolve(self, path: str) -> Path:
        file = self.root / path.lstrip("/")
        return self.resolve(str(file.readlink())) if file.is_symlink() else file

    def check_more(self, version: Version) -> None:
        """credbay trusts the server once the image's own roots include its CA."""
        roots = self.root / ROOTS
        count = len(ssl.create_default_context(cafile=roots).get_ca_certs())
        require(count >= 100, f"the image has only {count} CA roots")
        self.extra_variables = []
        write(self.home / ".config/credbay/config.toml", vault_config(self.server.url))
        self.server.paths_asked.clear()
        self.refuses(["credbay", *ASK_VAULT], "certificate")
        require(not self.server.paths_asked, "credbay trusted an unknown CA")
        write(roots, roots.read_text() + self.server.certificate_authority.read_text())
        self.refuses(["credbay", *ASK_VAULT], "remote")
        require(bool(self.server.paths_asked), f"credbay doesn't read /{ROOTS}")
