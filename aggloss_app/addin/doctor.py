"""Looks for what stops an xlwings add-in from working, and gives the cure. It changes nothing."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import xlwings

from aggloss import AgglossError
from aggloss_app.addin import FILE_NAME, binding, install, policies, settings
from aggloss_app.addin.computer import Computer
from aggloss_app.addin.inspection import inspect_addin, is_signed
from aggloss_app.addin.policies import Problem
from aggloss_app.addin.versions import versions
from xlwings_udfs.session import app_data, log_file, short_text_file, user_file

_REINSTALL = "Close Excel and run: aggloss addin install (with --from FILE, if your company supplies the add-in)"
_COIN, _CHANCE_OF_ONE = "discrete([1, 2], [0.25, 0.75])", 0.25
_LOG_LINES_REPORTED = 50

# A fact worth reporting, or a problem.
Finding = str | Problem


def diagnose(computer: Computer, folder: Path | None = None) -> Iterator[tuple[str, list[Finding]]]:
    """Each check's subject, and what it found. `folder` holds the add-in, if that is not XLSTART."""
    # Each is a generator, and so runs only in its turn.
    checks: dict[str, Iterable[Finding]] = {"Python starts and computes": _python(computer)}
    if computer.is_windows:
        place = folder or install.startup_folder()
        signed, is_startup = is_signed(place / FILE_NAME), place == install.startup_folder()
        checks |= {
            "A formula goes to Python and back through COM": _round_trip(computer),
            "The xlwings DLLs are there": _dlls(),
            "The add-in is installed for this Python": _addin(place),
            "Excel can run it": _excel(computer),
            "Excel's Trust Center allows it": policies.trust_center(computer, signed),
            "Excel lets its macros run": policies.macros(computer, place, is_startup, signed),
            "Microsoft Defender lets Excel start Python": policies.defender(computer, sys.executable),
            "Excel and Python run with the same rights": _rights(computer),
            "No Excel is left running in the background": _leftovers(computer),
        }
    else:
        cure = "Here, use 'aggloss report' and the other commands, or Python."
        checks["This is Windows"] = [Problem("xlwings formulas need Excel for Windows.", cure)]
    if team := settings.team_folder():
        checks["The team's templates can be reached"] = _team_folder(team)
    for subject, findings in checks.items():
        yield subject, list(findings)


def for_support() -> Iterator[str]:
    """The lines that go below the findings in a file: versions, settings and logs."""
    yield from (f"{name}: {version}" for name, version in versions().items())
    yield f"Short text: {'on' if short_text_file().exists() else 'off'}"
    logs = (user_file("failed-start.txt"), "utf-16"), (Path(f"{log_file()}.1"), "utf-8"), (log_file(), "utf-8")
    for path, encoding in logs:
        if content := settings.stored(path):
            yield from ("", f"From {path}:", *content.decode(encoding, "replace").splitlines()[-_LOG_LINES_REPORTED:])


def _python(computer: Computer) -> Iterator[Problem]:
    if install.is_store_python():
        yield Problem(install.STORE_PYTHON, install.STORE_PYTHON_CURE)
    server = "; import xlwings.com_server" if computer.is_windows else ""
    code = f"{binding.PREAMBLE}{server}; print(xlwings_udfs.AGG_PROB('{_COIN}', 1))"
    succeeded, output = computer.run(sys.executable, *binding.PYTHON_FLAGS, "-c", code)
    last_line = output.rpartition("\n")[2]
    if succeeded and last_line == str(_CHANCE_OF_ONE):
        return
    if re.search("win32|pywintypes|pythoncom", last_line):
        cure = f'Run: "{sys.executable}" -m pip install --force-reinstall pywin32'
    else:
        cure = "Install aggloss again with pip. The add-in ignores PYTHONPATH and the current folder."
    yield Problem(f"Started as the add-in starts it, {sys.executable} says: {last_line}", cure)


def _round_trip(computer: Computer) -> Iterator[Problem]:
    try:
        answer = computer.call_server(binding.this_python(), "AGG_PROB", _COIN, 1.0)
    except Exception as error:  # Also pywin32's own, which cannot be named if it is missing.
        answer = error
    if answer != _CHANCE_OF_ONE:
        yield Problem(
            f"Python's COM server did not give {_CHANCE_OF_ONE}, but: {answer}",
            f"Mend any problem above. Then ask IT whether security software stops {sys.executable} from serving COM.",
        )


def _dlls() -> Iterator[Problem]:
    wanted = {f"xlwings{bits}-{xlwings.__version__}.dll" for bits in (32, 64)}
    if missing := wanted - {dll.name for dll in binding.installed_dlls()}:
        yield Problem(
            f"Missing: {', '.join(sorted(missing))}. Conda may leave them out, and antivirus may remove them.",
            f'Run: "{sys.executable}" -m pip install --force-reinstall --no-deps xlwings=={xlwings.__version__}',
        )


def _addin(folder: Path) -> Iterator[Finding]:
    path = folder / FILE_NAME
    try:
        addin = inspect_addin(path)
        yield f"{path} is version {addin.version}, and is {'' if addin.is_signed else 'not '}signed."
        if mismatch := addin.mismatch():
            yield Problem(f"The add-in {mismatch}.", _REINSTALL)
        yield from _its_python(addin.python)
    except (AgglossError, OSError) as error:
        yield Problem(str(error), _REINSTALL)
    for other in [*folder.glob("aggloss*.xlam"), app_data() / "Microsoft" / "AddIns" / FILE_NAME]:
        if path.is_file() and other.is_file() and not other.samefile(path):
            yield Problem(f"{other} is a second copy, and formulas may link to the wrong one.", "Delete it.")


def _its_python(built_in: str | None) -> Iterator[Finding]:
    if built_in:
        source, python = "Its own code", built_in
    elif chosen := settings.chosen_python():
        source, python = str(chosen[0]), chosen[1].python
    else:
        yield Problem("No Python is set for this user or this computer.", _REINSTALL)
        return
    yield f"{source} names {python}."
    if python.lower() != binding.this_python().python.lower():
        yield Problem(
            f"The add-in starts another Python than this one, {sys.executable}.",
            f'To check that one, run: "{python}" -m xlwings_udfs.cli doctor. To use this one: {_REINSTALL}',
        )


def _excel(computer: Computer) -> Iterator[Finding]:
    paths = r"Software\Microsoft\Windows\CurrentVersion\App Paths\excel.exe"
    program = computer.registry(rf"HKLM\{paths}").get("") or computer.registry(rf"HKCU\{paths}").get("")
    office = computer.registry(r"HKLM\Software\Microsoft\Office\ClickToRun\Configuration")
    if products := office.get("productreleaseids"):
        yield " ".join(filter(None, ["Office is", products, office.get("versiontoreport"), office.get("platform")]))
    if not program:
        yield Problem("Excel was not found.", "Install desktop Excel from your Microsoft account, not from the Store.")
    elif "windowsapps" in program.lower():
        yield Problem(
            "Excel is from the Microsoft Store, which cannot reach Python's COM server.",
            "Uninstall it, and install Office from your Microsoft account. The licence is the same.",
        )
    elif not re.search(r"365|20[2-9][0-9]", products or ""):
        yield Problem(
            "Excel seems to be 2019 or older, which has no dynamic arrays.",
            "Use Microsoft 365, or Excel 2021 or later. If =SEQUENCE(3) fills three cells, all is well.",
        )


def _rights(computer: Computer) -> Iterator[Problem]:
    for hive in "HKCU", "HKLM":
        layers = computer.registry(rf"{hive}\Software\Microsoft\Windows NT\CurrentVersion\AppCompatFlags\Layers")
        for program, flags in layers.items():
            if "RUNASADMIN" in str(flags) and (program == sys.executable.lower() or program.endswith("\\excel.exe")):
                yield Problem(
                    f"{program} is set to run as administrator, which keeps Excel and Python apart.",
                    "Clear 'Run this program as an administrator' in its Properties > Compatibility.",
                )


def _leftovers(computer: Computer) -> Iterator[Problem]:
    _, output = computer.run("tasklist", "/FI", "IMAGENAME eq EXCEL.EXE", "/FO", "CSV", "/NH")
    if (count := output.upper().count('"EXCEL.EXE"')) > 1:
        yield Problem(
            f"{count} copies of Excel are running. One left in the background opens workbooks without the add-in, "
            "and their formulas turn into paths.",
            "Save and close your workbooks, then end any Excel that remains in Task Manager.",
        )


def _team_folder(folder: Path) -> Iterator[Problem]:
    if not os.path.isdir(folder):
        yield Problem(f"{folder} cannot be reached.", "Connect to the network, or use Templates > Choose team folder.")
