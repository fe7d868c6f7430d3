"""The installers for sh and PowerShell, and the GitHub Action."""

import json
import re
import shutil
from abc import abstractmethod
from pathlib import Path

from packages.contents import write
from packages.index import CHECKSUMS
from packages.index import INSTALLERS as SOURCES
from packages.programs import python
from packages.project import ROOT
from packages.release import sha256

from .managers import INSTALLERS
from .versions import Version
from .way import Command, Machine, Way, require

# A shell that reads this as code makes the file `ran`.
AWKWARD = "a b $(touch ran) `touch ran` '; touch ran; ' \"; touch ran; \" [x]"
YAML_TO_JSON = """
import json, sys, yaml
json.dump(yaml.safe_load(open(sys.argv[1])), sys.stdout)
"""


class Installer(Way):
    package = "archive"
    script: str

    @abstractmethod
    def command(self, script: Path, options: dict[str, str]) -> Command:
        """The options are named as install.sh names them."""

    def install(self, version: Version) -> None:
        folder = version.package(self.package).parent
        # The older installer has this address in it. The release's own has another.
        url = f"{self.server.url}/releases/download/v{version.number}"
        self.server.publish(folder, url)
        options = {} if version.is_older else {"from": url}
        self.run(*self.command(folder / self.script, options))

    def check_more(self, version: Version) -> None:
        archive, bin_folder = version.package(self.package), self.home / ".local/bin"
        script, url = archive.with_name(self.script), f"{self.server.url}/faulty"
        good = {"from": str(archive.parent)}

        def refuses(cause: str, options: dict[str, str], script: Path = script) -> None:
            self.refuses(self.command(script, options), cause)
            left = [path.name for path in bin_folder.iterdir()]
            require(left == ["credbay"], f"a failed install left {left}")
            self.check_is_build(bin_folder / "credbay", version)

        refuses("has no address", {}, SOURCES / self.script)
        refuses("https:// URL or a folder", {"from": f"http://{self.server.host}"})
        refuses("can't get", {"from": f"{self.server.url}/missing"})
        refuses("has the checksum", good | {"sha256": "0" * 64})
        refuses("needs a value", good | {"sha256": ""})

        faulty = self.folder / "faulty"
        write(faulty / version.release.name / "credbay", "#!/bin/sh\nexit 1\n", 0o755)
        other = faulty / archive.name
        self.run("tar", "-czf", other, "-C", faulty, version.release.name)
        for cause, checksums in {
            "has the checksum": f"{sha256(archive)}  {archive.name}\n",
            "doesn't list exactly one": "<html>Please log in</html>\n",
            "doesn't run here": f"{sha256(other)}  {archive.name}\n",
        }.items():
            write(faulty / CHECKSUMS, checksums)
            self.server.publish(faulty, url)
            refuses(cause, {"from": url})

        (self.home / AWKWARD).symlink_to(archive.parent)
        pin, folder = sha256(archive).upper(), f"to {AWKWARD}"
        self.run(*self.command(script, {"from": AWKWARD, "dir": folder, "sha256": pin}))
        self.check_is_build(self.home / folder / "credbay", version)
        require(not (self.home / "ran").exists(), "an option was run as code")


class Sh(Installer):
    script = "install.sh"

    def command(self, script: Path, options: dict[str, str]) -> Command:
        pairs = ((f"--{name}", value) for name, value in options.items())
        return ["sh", script, *(word for pair in pairs for word in pair)]


class PowerShell(Installer):
    script = "install.ps1"
    tools = ("installers",)

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.variables |= {
            "POWERSHELL_TELEMETRY_OPTOUT": "1",
            "POWERSHELL_UPDATECHECK": "Off",
            "DOTNET_ROOT": str(INSTALLERS.with_name("lib") / "dotnet"),
            "NO_COLOR": "1",
        }

    def command(self, script: Path, options: dict[str, str]) -> Command:
        pairs = ((f"-{name}", value) for name, value in options.items())
        pwsh = (INSTALLERS / "pwsh", "-NoProfile", "-NonInteractive", "-File", script)
        return [*pwsh, *(word for pair in pairs for word in pair)]


class Action(Way):
    """Runs the step as GitHub's runner does, in a copy that has an address."""

    package = "archive"

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.checkout = folder / "action"
        shutil.copytree(SOURCES, self.checkout / SOURCES.relative_to(ROOT))
        self.action = json.loads(python("-c", YAML_TO_JSON, ROOT / "action.yml"))

    def step(self, inputs: dict[str, str]) -> Command:
        [step] = self.action["runs"]["steps"]
        require("${{" not in step["run"], "action.yml puts an expression into a script")
        defaults = {name: it["default"] for name, it in self.action["inputs"].items()}
        values = {f"${{{{ inputs.{k} }}}}": v for k, v in (defaults | inputs).items()}
        variables = {name: values[value] for name, value in step["env"].items()} | {
            "GITHUB_ACTION_PATH": self.checkout,
            "GITHUB_PATH": self.folder / "path",
            "GITHUB_WORKSPACE": self.home,
            "RUNNER_OS": "Linux",
            "RUNNER_TEMP": self.folder / "temp",
        }
        env = ("env", *(f"{name}={value}" for name, value in variables.items()))
        return [*env, step["shell"], "-eo", "pipefail", "-c", step["run"]]

    def check_out(self, version: Version, repository: str | None) -> None:
        manifest = (ROOT / "Cargo.toml").read_text()
        manifest = re.sub(r"(?m)^repository =.*\n", "", manifest)
        lines = f'version = "{version.number}"'
        lines += f'\nrepository = "{repository}"' if repository else ""
        manifest = re.sub(r"(?m)^version =.*", lines, manifest, count=1)
        write(self.checkout / "Cargo.toml", manifest)

    def install(self, version: Version) -> None:
        url = f"{self.server.url}/releases/download/v{version.number}"
        self.server.publish(version.package(self.package).parent, url)
        self.check_out(version, self.server.url)
        self.run(*self.step({}))
        for folder in (self.folder / "path").read_text().splitlines():
            self.add_to_path(folder)

    def set_up(self, version: Version) -> None:
        self.store_token()

    def check_more(self, version: Version) -> None:
        archive = version.package(self.package)
        self.check_out(version, None)
        self.refuses(self.step({}), "sets no `repository`")
        (self.home / AWKWARD).symlink_to(archive.parent)
        self.refuses(self.step({"from": AWKWARD, "git": AWKWARD}), "true or false")
        self.refuses(self.step({"from": AWKWARD, "sha256": AWKWARD}), "the checksum")
        both = {"docker": "true", "git": "true"}
        self.run(*self.step({"from": AWKWARD, "sha256": sha256(archive), **both}))
        require(not list(self.folder.rglob("ran")), "an input was run as code")
        for config in (".gitconfig", ".docker/config.json"):
            text = (self.home / config).read_text()
            require("credbay" in text, f"{config} doesn't name credbay")
