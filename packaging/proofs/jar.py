"""The standalone JAR, in a JVM that loads it as a GoCD server does."""

import json
import shutil
import subprocess
import tempfile
import urllib.parse
from pathlib import Path

from packages.contents import write
from packages.programs import TOOLS, run
from packages.project import ROOT

from .versions import Version
from .way import Machine, Way, require

JDK = TOOLS / "jdk/bin"
CONFIG = '[stores.pipelines]\nplugin = "file"\ngocd = true\n'
LOOKUP = {"configuration": {"Store": "pipelines"}, "keys": ["password"]}


class Jar(Way):
    package = "jar"
    tools = ("jdk",)
    proves = "answered a GoCD lookup, and the new build did after an upgrade"

    def __init__(self, machine: Machine, folder: Path) -> None:
        super().__init__(machine, folder)
        self.jar = self.home / "plugins/external/credbay-gocd.jar"
        self.jar.parent.mkdir(parents=True)
        self.variables["CREDBAY_HOME"] = str(self.home / "credbay")
        self.driver = machine.scratch / "driver"
        if not self.driver.exists():
            bridge = ROOT / "bridge"
            sources = (*bridge.glob("api/**/*.java"), *bridge.glob("driver/*.java"))
            run(JDK / "javac", "-d", self.driver, *sources)

    def install(self, version: Version) -> None:
        shutil.copy(version.package(self.package), self.jar)

    def set_up(self, version: Version) -> None:
        write(self.home / "credbay/config.toml", CONFIG)
        secret = ("secret", "set", "--store", "pipelines", "password")
        self.run(version.executable, *secret, stdin="hunter2")

    def check_serves(self, version: Version) -> None:
        work = tempfile.mkdtemp(dir=self.folder)
        java = (JDK / "java", "-XX:-UsePerfData", "-cp", self.driver)
        with subprocess.Popen(
            (*java, "Driver", self.jar, work),
            cwd=self.home,
            env=self.variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as driver:
            requests, answers = driver.stdin, driver.stdout
            assert requests and answers
            require(answers.readline() == "loaded\n", "the JVM didn't load the JAR")

            def ask(request: str) -> str:
                print(1, request, file=requests, flush=True)
                answer = answers.readline()
                require(answer.startswith("1 200 "), f"the JAR answered {answer!r}")
                return answer.removeprefix("1 200 ")

            body = urllib.parse.quote(json.dumps(LOOKUP))
            found = json.loads(ask(f"go.cd.secrets.secrets-lookup {body}"))
            expected = [{"key": "password", "value": "hunter2"}]
            require(found == expected, f"the lookup gave {found}")
            [child] = json.loads(ask("children"))
            self.check_is_build(Path(f"/proc/{child}/exe"), version)
