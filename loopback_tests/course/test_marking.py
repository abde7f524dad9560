"""From roster to gradebook: assignments, rosters, downloads, marks, and what is handed out."""

import csv
import json
import os
import zipfile
from datetime import datetime
from pathlib import Path

import pytest

import costaslab
from costaslab.course.assignment import Assignment, load_assignment, new_assignment_text, numbers_text
from costaslab.course.exercise import NAMES, exercise_named
from costaslab.course.reading import exercises_in, needed_code
from costaslab.marking import batch, downloads
from costaslab.marking.gathering import Gatherer
from costaslab.marking.spreadsheets import Roster, file_names, write_spreadsheet
from dsp.core.limits import SettingError
from loopback_tests.course import made_up_class
from loopback_tests.course.made_up_class import ANSWER, changed, zipped
from loopback_tests.helpers import posix_only

QAM = exercise_named("qam")  # its checks need no compiler, so they are the quickest
QAM_ANSWER = QAM.answer.read_text("utf-8")


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def rows_of(path, delimiter=","):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.mark.parametrize("name", NAMES)
def test_new_writes_each_kind_of_file_for_each_exercise(costas, name):
    exercise = exercise_named(name)
    for file in ("mine.py", "lab.ipynb", "lab.toml"):
        costas(f"new {file} --exercise {name}")
    (found,) = exercises_in(Path("mine.py").read_text("utf-8"))
    assert found.contract.class_name == exercise.contract.class_name
    own = load_assignment("lab.toml").for_student("17")
    assert all(
        low <= getattr(own.exercise.settings, n) <= high for n, (low, high) in exercise.personal.items()
    )
    write({"numbers.toml": numbers_text(own)})
    again = load_assignment("numbers.toml")
    assert (again.exercise.settings, again.worth, again.secret) == (own.exercise.settings, own.worth, "")


def test_new_never_overwrites(costas):
    assert "costas check mine.py" in costas("new mine.py").err
    write({"mine.py": "mine"})
    assert "exists" in costas.refuses(1, "new mine.py")
    assert Path("mine.py").read_text("utf-8") == "mine"
    assert ".py" in costas.refuses(2, "new mine.wav")
    assert "not offered in C" in costas.refuses(2, "new mine.c --exercise qam")
    assert "cannot write" in costas.refuses(1, "new nowhere/mine.py")
    assert new_assignment_text(QAM) != new_assignment_text(QAM)


def test_format_1_draws_what_it_drew(costas):
    """`printf '17\\ncarrier' | openssl dgst -sha256 -hmac s` begins 7A84F9C19175."""
    write({"lab.toml": 'format = 1\nexercise = "costas"\nsecret = "s"\n[personal]\ncarrier = [1700, 2300]'})
    lab = load_assignment("lab.toml")
    drawn = [lab.for_student(student).exercise.settings.carrier for student in ("17", " 0017", "18")]
    assert drawn[0] == drawn[1] == round(1700 + 600 * 0x7A84F9C19175 / 2**48) != drawn[2]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("format = 2", "line 2: this version reads format = 1"),
        ("title = “Lab”", "line 2: `title = “Lab”` is not TOML"),
        ("titel = 'Lab'", "line 2: 'titel' is not a key"),
        ("due = 'Friday'", "line 2: due must be a local time"),
        ("skeleton = '../a.py'", "line 2: skeleton must be a plain name"),
        ("[setting]", "line 2: 'setting' is not a key"),
        ("[settings]\ndamping = 0,7", "line 3: `damping = 0,7` is not TOML"),
        ("[settings]\ndamping = 70", "line 3: damping must be a finite number from"),
        ("[settings]\ndamping = '0.7'", "line 3: damping must be a number with no quotation marks"),
        ("[settings]\nmodes = ['fm']", "line 3: modes must be one of am"),
        ("[settings]\nzeta = 1", "line 3: zeta is no setting"),
        ("[personal]\ndamping = [0.6, 1]", "line 3: personal numbers need a line secret"),
        ("secret = 's'\n[personal]\ndamping = [1, 0.6]", "line 4: damping must be two numbers"),
        ("secret = 's'\n[settings]\ndamping = 1\n[personal]\ndamping = [1, 2]", "line 6: damping is under"),
        ("[points]\n'qpsk VCO' = 1", "line 3: 'qpsk VCO' is not a check"),
        ("[points]\n'am VCO' = -1", "line 3: am VCO must be"),
    ],
)
def test_a_mistake_in_an_assignment_gets_its_line(costas, lines, words):
    write({"lab.toml": f'exercise = "costas"\n{lines}\n'.replace("\n", "\r\n").encode("utf-8-sig")})
    assert words in costas.refuses(2, "check . --assignment lab.toml")


@pytest.mark.parametrize(
    "text",
    [
        'Student,ID,Section\n    Points Possible,,\n"Á, Student",007,A\n"B, Student",8,A\n"Student, Test",9',
        "sep=;\nLab 1\n\nFirst name;Surname;ID number\nStudent;Á;007\n;;\nStudent;B;8\nStudent;B;8\n",
        '"Last Name"\t"First Name"\t"Username"\t"Student ID"\n"Á"\t"Student"\t"007"\t""\nB\tStudent\t8\t5\n',
        ' name , id \rStudent Á,="007"\rStudent B, 8.0 \r',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_roster_is_read_however_it_was_saved(costas, text, encoding):
    write({"roster.csv": text.encode(encoding)})
    roster = Roster("roster.csv")
    assert [student.id for student in roster.students] == ["007", "8"]
    assert roster.find(["7"]) == roster.find(["nobody", "Student A"]) == roster.students[0]
    assert roster.find(["Student"]) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,name\n1,A\n01,B", "line 3: B has the ID of A"),
        ("id,name\n1,A\n,B", "line 3: B has no id"),
        ("id,name\n1.23457E+11,A", "line 2: a spreadsheet has made the ID"),
        ("1,A\n2,B", "no column of IDs"),
        ("PK\3\4", "save it as CSV"),
    ],
)
def test_a_roster_that_would_lose_a_student_is_refused(costas, text, words):
    write({"roster.csv": text})
    with pytest.raises(SettingError, match=words):
        Roster("roster.csv")


def test_moodles_worksheet_tells_namesakes_apart_and_who_is_late(costas):
    rows = ["Participant 71,Student,a@example.edu,Submitted for grading - 2 hours late"]
    rows += ["Participant 72,Student,b@example.edu,Submitted for grading"]
    write({"roster.csv": "\n".join(["Identifier,Full name,Email address,Status", *rows])})
    write({f"class/Student_{n}_assignsubmission_file_/report.pdf": "" for n in (71, 72, 73)})
    result = costas.run("check class --roster roster.csv --json")
    got = [(one["id"], one["late"], bool(one["notes"])) for one in json.loads(result.out)["submissions"]]
    assert got == [("a@example.edu", True, False), ("b@example.edu", False, False), ("73", False, True)]
    assert "not on the roster" in result.err


def test_names_stay_text_with_either_separator(costas):
    names = ["=1+1", " @x", "a;=1+1", 'a;"-1', "a,=1+1", "a\t=1", "a\n=1"]
    write_spreadsheet("t.csv", [{"first": name, "second": name} for name in names])
    for delimiter in ",;\t":
        cells = [cell for row in rows_of("t.csv", delimiter) for cell in row.values()]
        cells = [part for cell in cells for part in (cell if isinstance(cell, list) else [cell])]
        assert not any(cell.lstrip(' "').startswith(("=", "+", "-", "@")) for cell in cells)
    assert file_names(["../a", "A", "a", "CON", "key.csv"]) == ["_a", "A", "a-2", "_CON", "_key.csv"]


def test_only_what_a_file_itself_defines_chooses_its_exercises():
    text = "from scipy.optimize import least_squares\nfrom a import Timing\nclass Loop:\n  class Packets: ..."
    assert [exercise.name for exercise in exercises_in(text)] == ["costas", "timing"]


def test_a_notebook_gives_its_class_and_only_what_that_needs():
    cells = [
        "%pip install x\nimport math\nfrom google.colab import files\nx = files.upload()",
        "class Loop:\n    gain = 1 +",
        "h = []\nfor n in range(3):\n    h.append(math.sqrt(n))\nprint(x)",
        "class Loop:\n    def step(self, x):\n        return x * h[1] + sum(h)",
        "input(Loop())",
    ]
    exec(needed_code(cells), names := {})
    assert names["Loop"]().step(2) == pytest.approx(3 + 2**0.5)
    with pytest.raises(SyntaxError):
        exec(needed_code([*cells, cells[1]]), {})


@pytest.mark.parametrize("system", ["canvas", "moodle", "blackboard"])
def test_every_file_of_a_download_is_accounted_for(costas, tmp_path, system):
    made_up_class.make(".", 20, system)
    roster, lab = Roster("roster.csv"), Assignment(exercise_named("costas"), due=datetime(2030, 3, 1, 17))
    (tmp_path / "scratch").mkdir()
    gatherer = Gatherer(tmp_path / "scratch", lab, True, True, roster)
    submissions, skipped = gatherer.gather(["submissions.zip"], None)
    by_id = {submission.id: submission for submission in submissions + gatherer.absent()}
    assert len(submissions) == 19
    of = {row["kind"]: by_id[s.id] for row, s in zip(rows_of("expected.csv"), roster.students, strict=True)}
    marked = [submission.file for submission in submissions if submission.parts[0].code]
    assert sorted(marked + [one.file for one in skipped]) == sorted(file.shown for file in gatherer.files)
    assert [kind for kind in of if not of[kind].parts[0].code] == ["report only", "absent"]
    assert [kind for kind in of if of[kind].late] == ["late"] * (system != "moodle")
    for kind in ("notebook", "capitals", "text file", "stray plots", "second attempt", "zip"):
        assert "self.alpha * q + self.integrator" in of[kind].parts[0].code.text
    assert Path(of["helper"].parts[0].code.origin).with_name("lengths.py").exists()
    assert of["copy"].notes == [f"identical to {of['copy with comments'].student}"]
    assert of["worked answer"].notes == ["identical to the worked answer"]
    assert of["skeleton"].notes == ["identical to the untouched skeleton"]
    assert of["right"].notes == []


def test_a_zip_cannot_write_outside_and_has_a_limit(costas, tmp_path, monkeypatch):
    names = ["../out.py", "..\\out.py", str(tmp_path / "out.py"), "C:/out.py"]
    write({"a/bad.zip": zipped(dict.fromkeys(names, ANSWER)), "cut.zip": zipped({"a.py": ANSWER})[:-30]})
    assert costas.run("check a/bad.zip").err.count("its name leads out of the zip") == len(names)
    assert not list(tmp_path.parent.rglob("out.py"))
    assert "download it again" in costas.refuses(1, "check cut.zip")
    monkeypatch.setattr(downloads, "MOST_BYTES", 10**6)
    write({"big.zip": zipped({"a.py": bytes(10**6 + 1)})})
    assert "the limit is 1 MB" in costas.refuses(1, "check big.zip")


def test_one_bad_file_in_a_folder_costs_only_its_own_row(costas, monkeypatch):
    write(
        {
            "=class/crash.py": "import os, numpy\nnumpy.array = None\nos._exit(7)\nclass Synchronizer: ...",
            "=class/good.PY": "import sys\nprint('hello')\nsys.stdout.write('{')\n" + QAM_ANSWER,
            "=class/plots.py": "1 / 0",
            "=class/random.py": "raise ValueError('\\x1b[2J,\"=1+1')\nclass Loop: ...",
        }
    )
    result = costas.run("check =class --mode am --csv marks.csv --json")
    (crash, good, message), (skipped,) = json.loads(result.out).values()
    assert (result.code, "2 of 3 files fail" in result.err) == (1, True)
    assert (good["file"], good["passed"], good["stage"]) == (os.path.join("=class", "good.PY"), True, None)
    assert set(good["checks"][0]) == {"name", "passed", "detail"}
    assert "exit code 7" in crash["checks"][0]["detail"]
    assert (crash["score"], len(crash["not_run"])) == (0, crash["max_score"])
    assert "random.py, line 1: ValueError" in message["checks"][0]["detail"]
    assert skipped == {"file": os.path.join("=class", "plots.py"), "reason": "it defines no class to check"}
    rows = rows_of("marks.csv")
    assert list(rows[0])[:3] == ["file", "result", "first failure"]
    assert [row["result"] for row in rows] == ["FAIL", "pass", "FAIL"]
    assert all(row["file"].startswith("'=class") for row in rows)
    assert '\\x1b[2J,"=1+1' in rows[2]["first failure"]
    assert rows[1][good["checks"][0]["name"]] == "pass: " + good["checks"][0]["detail"]


@posix_only  # elsewhere the imports alone take longer than this limit
def test_the_limit_is_on_processor_time(costas, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    napping = "import time\ntime.sleep(0.4)\nraise ValueError('woke')\nclass Loop: ..."
    write({"busy.py": "while True: pass", "asleep.py": "import time\ntime.sleep(60)", "napping.py": napping})
    busy, asleep, woke = costas.run("check busy.py asleep.py napping.py --time-limit 0.3").out.splitlines()
    assert "stopped after 0.3 s of processor time" in busy
    assert "of waiting" in asleep
    assert "woke" in woke
    assert "--mode" in costas.refuses(2, "check busy.py --mode 16qam")
    os.mkdir("empty")
    assert "no .py file" in costas.refuses(2, "check empty")
    costas.refuses(2, "check busy.py --csv busy.py")


def test_an_interrupted_run_keeps_its_rows(costas, monkeypatch):
    write({"class/a.py": "class Loop: ...", "class/b.py": "import time\ntime.sleep(60)\nclass Loop: ..."})
    whole_run = batch.run_jobs

    def until_one_has_ended(*arguments):
        for running in whole_run(*arguments):
            yield running
            if any(job.is_over for job in running.values()):
                raise KeyboardInterrupt

    monkeypatch.setattr(batch, "run_jobs", until_one_has_ended)
    assert "interrupted after 1 of 2" in costas.run("check class --csv marks.csv").err
    assert [row["student"] for row in rows_of("marks.csv")] == ["a"]


def test_from_roster_to_gradebook(costas):
    costas("new lab.toml --exercise qam")
    first = QAM.check_names(QAM.settings)[0]
    write({"lab.toml": changed(Path("lab.toml").read_text("utf-8"), f'"{first}" = 1', f'"{first}" = 2.5')})
    write(
        {"roster.csv": "Full name;Email address\n<b>Student 1;one@example.edu\nStudent 2;two@example.edu\n"}
    )
    costas("handouts lab.toml roster.csv --to out")
    assert "exists" in costas.refuses(1, "handouts lab.toml roster.csv --to out")
    key, own = rows_of("out/key.csv"), Path("out", "one@example.edu")
    secret = load_assignment("lab.toml").secret
    assert [path for path in own.iterdir() if secret.encode() in path.read_bytes()] == []
    mystery = costas.json("mystery --student one@example.edu --assignment lab.toml --to m.wav")
    assert (key[0]["mystery"], Path("m.wav").read_bytes()) == (
        mystery["text"],
        (own / "mystery.wav").read_bytes(),
    )
    assert key[0]["mystery"] != key[1]["mystery"]
    assert all(row[f"Q{n + 1}"] for row in key for n in range(len(QAM.questions)))

    write({"mine.py": QAM_ANSWER + "# <script>\n", "answers.txt": "Q1. It is <i>this.\n"})
    write({"download.zip": zipped({"<b>Student 1_71_assignsubmission_file_mine.py": QAM_ANSWER})})
    line = (
        "check download.zip --assignment lab.toml --roster roster.csv --gradebook book.csv --feedback pages"
    )
    marked, absent = json.loads(costas.run(line, "--csv", "marks.csv", "--json").out)["submissions"]
    at_home = costaslab.check("mine.py", assignment=own / "numbers.toml")
    usual = costaslab.check("mine.py")
    assert marked["checks"] == [c.as_json() for c in at_home.checks] != [c.as_json() for c in usual.checks]
    assert (marked["score"], absent["score"]) == (usual.max_score + 1.5, 0)
    assert [row[QAM.title] for row in rows_of("book.csv")] == [f"{marked['score']:g}", ""]
    assert [(row["result"], row[first]) for row in rows_of("marks.csv")] == [
        ("pass", "2.5"),
        ("missing", "0"),
    ]
    page = Path("pages/one@example.edu.html").read_text("utf-8")
    assert ("&lt;b&gt;Student 1" in page, "<img" in page) == (True, True)

    costas("signoff mine.py --answers answers.txt --assignment", own / "numbers.toml")
    sheet = Path("signoff.html").read_text("utf-8")
    for text in (
        "ID: one@example.edu",
        f"<td>{key[0]['bandwidth']}</td>",
        "It is &lt;i&gt;",
        "&lt;script&gt;",
    ):
        assert text in sheet


def test_a_first_order_loop_in_a_notebook_gets_its_sheet(costas):
    write({"lab.ipynb": made_up_class.notebook(exercise_named("mixer").answer.read_text("utf-8"), "1 / 0")})
    got = costas.json("signoff lab.ipynb --exercise mixer")
    assert (got["warnings"], got["modes"]) == ([], [])
    assert all(1 < point["ber"] / point["theory"] < 4 for point in got["ber"])


def test_the_autograder_holds_what_gradescope_needs_and_gives_its_results(costas):
    costas("new lab.toml --exercise qam")
    write({"roster.csv": "id,email\n17,one@example.edu\n", "submission/mine.py": QAM_ANSWER})
    write({"submission_metadata.json": '{"users": [{"email": "One@example.edu", "id": 5, "name": "One"}]}'})
    costas("autograder lab.toml --roster roster.csv")
    with zipfile.ZipFile("autograder.zip") as archive:
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
        assert b"@" not in archive.read("setup.sh")
        archive.extractall("source")
    with zipfile.ZipFile(next(Path("source").glob("*.whl"))) as wheel:
        assert "costaslab/course/qam/skeleton.txt" in wheel.namelist()
        about = wheel.read(next(name for name in wheel.namelist() if name.endswith("METADATA"))).decode()
    assert ("numba" in about, "PyQt" in about, "pytest" in about) == (True, False, False)
    costas(
        "check submission --assignment source/lab.toml --roster source/roster.csv --gradescope results.json"
    )
    results = json.loads(Path("results.json").read_text("utf-8"))
    assert results["score"] == sum(test["max_score"] for test in results["tests"]) > 0
    assert "those of the ID 17" in results["output"]
    assert [entry["order"] for entry in results["leaderboard"]] == ["asc"]


def test_a_notebook_runs_with_neither_qt_nor_portaudio(costas, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    costas("new lab.ipynb --exercise qam")
    notebook = nbformat.read("lab.ipynb", 4)
    nbformat.validate(notebook)
    absent = ["PyQt5", "PySide6", "pyqtgraph", "sounddevice"]
    notebook.cells.insert(0, nbformat.v4.new_code_cell(f"import sys; sys.modules |= dict.fromkeys({absent})"))
    notebook.cells.append(nbformat.v4.new_code_cell(f"costaslab.check({str(QAM.answer)!r})"))
    monkeypatch.setenv("PYTHONPATH", str(made_up_class.ROOT))
    nbclient.NotebookClient(notebook, timeout=600).execute()
    shown = json.dumps([cell.get("outputs") for cell in notebook.cells])
    for text in ("<td><b>FAILED", "data:image/png", "<audio", "Hello from the notebook."):
        assert text in shown
    nbformat.write(notebook, "lab.ipynb")
    assert repr(costaslab.check("lab.ipynb")).startswith("<Checked: lab.ipynb does not pass yet")
