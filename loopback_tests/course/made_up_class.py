"""Makes a roster and a download of the Costas exercise, with every kind of submission in turn.

    python -m loopback_tests.course.made_up_class FOLDER COUNT [canvas|moodle|blackboard]

It writes roster.csv, submissions.zip, and expected.csv with each student's kind and right result.
"""

import csv
import io
import json
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
ANSWER = (ROOT / "examples" / "my_loop.py").read_text("utf-8")
IN_C = (ROOT / "examples" / "my_loop.c").read_text("utf-8")
SKELETON = (ROOT / "costaslab" / "course" / "costas" / "skeleton.txt").read_text("utf-8")


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)


def notebook(*cells):
    return json.dumps({"cells": [{"cell_type": "code", "source": cell.splitlines(True)} for cell in cells]})


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def kinds(number):
    """Return each kind's result and files. A name that begins with < belongs to an earlier attempt."""
    right = f"{ANSWER}\nDRAFT = {number}\n"  # so that only the copies are identical
    open_loop = changed(right, "self.alpha * q + self.integrator", "0.0")
    helped = "from lengths import LENGTH\n" + changed(right, "TAPS = 33", "TAPS = LENGTH")
    cells = "%matplotlib inline\nfrom google.colab import files", SKELETON, right, "files.upload()\ninput()"
    copy = changed(ANSWER, "TAPS = 33", "TAPS = 41")
    return {
        "right": ("pass", {"my_loop.py": right, "signoff.html": "<html>"}),
        "late": ("pass", {"my_loop.py": right}),
        "no integrator": ("FAIL", {"my_loop.py": changed(right, " + self.integrator", "")}),
        "notebook": ("pass", {"lab.ipynb": notebook(*cells)}),
        "capitals": ("pass", {"LOOP.PY": right.replace("\n", "\r\n").encode("utf-16")}),
        "text file": ("pass", {"my_loop.py.txt": right}),
        "helper": ("pass", {"my_loop.py": helped, "lengths.py": "LENGTH = 37"}),
        "stray plots": ("pass", {"my_loop.py": right, "plots.py": "from my_loop import Loop\n1 / 0"}),
        "second attempt": ("pass", {"<my_loop.py": open_loop, "my_loop.py": right}),
        "zip": ("pass", {"lab.zip": zipped({"lab/loop.py": right, "lab/my_loop.py": SKELETON})}),
        "in C": ("pass", {"my_loop.c": f"{IN_C}\nint draft = {number};\n"}),
        "copy": ("pass", {"my_loop.py": copy}),
        "copy with comments": ("pass", {"my_loop.py": "# All my own work\n" + copy}),
        "worked answer": ("pass", {"my_loop.py": ANSWER}),
        "skeleton": ("FAIL", {"my_loop.py": SKELETON}),
        "syntax error": ("FAIL", {"my_loop.py": changed(right, "class Loop:", "class Loop")}),
        "endless": ("FAIL", {"my_loop.py": changed(right, "self.past.pop()", "while True: pass")}),
        "crash": ("FAIL", {"my_loop.py": right + "import math, os\nmath.cos = abs\nos._exit(3)\n"}),
        "report only": ("FAIL", {"=report.pdf": b"%PDF-1.4"}),
        "absent": ("missing", {}),
    }


def roster_row(system, number):
    name, login = f"{number:03}", f"s_{number:03}"
    return {
        "canvas": {
            "Student": f"{name}, Student",
            "ID": 41000 + number,
            "SIS Login ID": login,
            "Section": "A",
        },
        "moodle": {
            "Identifier": f"Participant {700 + number}",
            "Full name": f"Student {name}",
            "Email address": f"{login}@example.edu",
        },
        "blackboard": {"Last Name": name, "First Name": "Student", "Username": login, "Availability": "Yes"},
    }[system]


def downloaded_name(system, number, name, late, is_resubmission):
    earlier, name = name.startswith("<"), name.removeprefix("<")
    if system == "moodle":  # it keeps only the latest attempt
        return None if earlier else f"Student {number:03}_{700 + number}_assignsubmission_file/{name}"
    if system == "blackboard":
        day = 2 if late else 1
        return f"Lab_1_s_{number:03}_attempt_2030-03-0{day}-{10 - earlier:02}-00-00_{name}"
    name = name.replace(".", "-1.") if is_resubmission and not earlier else name
    return f"{number:03}student{'_LATE' * late}_{41000 + number}_{900_000 + 2 * number - earlier}_{name}"


def write_csv(path, rows):
    with open(path, "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[-1]))
        writer.writeheader()
        writer.writerows(rows)


def make(folder, count, system="canvas"):
    folder, download, expected = Path(folder), {}, []
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(1, count + 1):
        every = list(kinds(number).items())
        kind, (result, files) = every[(number - 1) % len(every)]
        expected.append({"student": f"Student {number:03}", "kind": kind, "result": result})
        for name, content in files.items():
            if renamed := downloaded_name(system, number, name, kind == "late", kind == "second attempt"):
                download[renamed] = content
    roster = [roster_row(system, number) for number in range(1, count + 1)]
    write_csv(folder / "roster.csv", [{"Student": "    Points Possible"}] * (system == "canvas") + roster)
    write_csv(folder / "expected.csv", expected)
    (folder / "submissions.zip").write_bytes(zipped(download))


if __name__ == "__main__":
    make(sys.argv[1], int(sys.argv[2]), *sys.argv[3:])
