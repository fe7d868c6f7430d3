"""`cargo install` of the last commit, with no WebAssembly target and no JDK."""

import contextlib
import json
import os
import shutil
import zipfile
import zlib
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path

from packages.contents import write
from packages.programs import run
from packages.project import ROOT
from packages.release import sha256

from .versions import Version
from .way import Command, Machine, Way, require

TEMPLATE_SOURCES = {
    "rust": "sdk/src/lib.rs",
    "python": "plugin.py",
    "js": "plugin.js",
    "go": "sdk/component/exports.go",
}


class Cargo(Way):
    """Only the first install builds. The later ones find that build in the target."""

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.root = self.home / ".cargo"
        self.add_to_path(self.root / "bin")
        self.checksums: dict[str, str] = {}
        # Cargo keeps the caller's home, for its toolchain and its downloads.
        self.build_variables = {**os.environ, "PATH": str(machine.programs)}
        self.build_variables.pop("JAVA_HOME", None)
        sysroot = Path(self.build("rustc", "--print=sysroot").strip())
        require(
            not any(sysroot.glob("lib/rustlib/wasm32*")),
            "set RUSTUP_TOOLCHAIN to a Rust that has no WebAssembly target",
        )
        self.source = self.prepare_source()

    @abstractmethod
    def prepare_source(self) -> Command:
        """Gives the arguments of `cargo install` that name the source."""

    def build(self, *command: str | Path) -> str:
        scratch = self.machine.scratch
        return run(*command, cwd=scratch, env=self.build_variables, shows_progress=True)

    def install(self, version: Version) -> None:
        if version.is_older:
            write(self.root / "bin/credbay", version.executable.read_bytes(), 0o755)
        else:
            self.cargo_install()
        self.checksums[version.number] = sha256(self.root / "bin/credbay")
        is_new = len(set(self.checksums.values())) == len(self.checksums)
        require(is_new, "cargo left the older build in place")

    def cargo_install(self) -> None:
        options = self.machine.options
        profile, folder = ("dev", "debug") if options.debug else ("release", "release")
        target = (options.target_dir or self.machine.scratch / "target").resolve()
        # Cargo takes any copy of a package for any other, and would reuse its
        # build. A harmless setting keeps each apart, also from the checkout's.
        copy = f"{type(self).__name__} {self.commit()}"
        units = 256 + zlib.crc32(copy.encode()) % 1_000_000
        apart = f"--config=profile.{profile}.package.credbay.codegen-units={units}"
        install = ("cargo", "install", "--locked", "--force", f"--profile={profile}")
        places = (f"--target-dir={target}", f"--root={self.root}")
        with sparing(target / folder / "credbay"):
            self.build(*install, apart, *places, *self.source)

    def commit(self) -> str:
        """The same through the whole run, whatever is committed meanwhile."""
        return run("git", "rev-parse", "HEAD", cwd=self.clone()).strip()

    def clone(self) -> Path:
        clone = self.machine.scratch / "clone"
        if not clone.exists():
            run("git", "clone", "--quiet", ROOT, clone)
        return clone

    def checksum(self, version: Version) -> str:
        return self.checksums[version.number]

    def check_more(self, version: Version) -> None:
        """The source had all the files that the executable embeds."""
        for language, source in TEMPLATE_SOURCES.items():
            self.run("credbay", "plugin", "new", "--lang", language, f"in-{language}")
            for name in (source, "build.sh", "sdk/wit/plugin.wit"):
                is_there = (self.home / f"in-{language}" / name).is_file()
                require(is_there, f"the new {language} plugin has no {name}")

        self.run("credbay", "gocd", "install", "--dir", "plugins/external")
        with zipfile.ZipFile(self.home / "plugins/external/credbay-gocd.jar") as jar:
            has_class = "credbay/gocd/CredbayPlugin.class" in jar.namelist()
            require(has_class and jar.testzip() is None, "GoCD's JAR is not whole")

        self.run("tofu", "logout", self.server.host)
        left = json.loads(self.run("credbay", "get", self.server.host))
        require(left == {}, "`tofu logout` left the token")


class Git(Cargo):
    def prepare_source(self) -> Command:
        return ["--git", ROOT.as_uri(), "--rev", self.commit(), "credbay"]


class Crate(Cargo):
    def prepare_source(self) -> Command:
        scratch = self.machine.scratch
        source = scratch / "crate"
        if not source.exists():
            manifest = f"--manifest-path={self.clone() / 'Cargo.toml'}"
            package = ("cargo", "package", "--quiet", "--locked", "--no-verify")
            self.build(*package, manifest, f"--target-dir={scratch}")
            [crate] = scratch.glob("package/*.crate")
            run("tar", "-xf", crate, cwd=scratch)
            shutil.move(scratch / crate.stem, source)
        return ["--path", source]


@contextlib.contextmanager
def sparing(executable: Path) -> Iterator[None]:
    """Puts back the checkout's own executable, which installing replaces."""
    kept = executable.with_suffix(".kept")
    kept.unlink(missing_ok=True)
    if executable.exists():
        kept.hardlink_to(executable)
    try:
        yield
    finally:
        if kept.exists():
            kept.replace(executable)
        kept.unlink(missing_ok=True)
