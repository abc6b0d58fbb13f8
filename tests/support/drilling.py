"""Small drillhole databases, written as a user's files."""

from tests.support.steps import run

COLLAR = "hole,x,y,z\nA,500000.25,7500000.25,100\nB,500100.25,7500000.25,100\n"
SURVEY = "hole,depth,azimuth,dip\nA,0,0,-90\nB,0,90,-30\n"
ASSAY = "hole,from,to,Cu\nA,0,2,1\nA,2,4,3\nB,0,10,2\n"


def database(folder, collar=COLLAR, survey=SURVEY, intervals=(ASSAY,)):
    """The settings of `import_drillholes` for tables with this text."""

    def saved(name, text):
        (folder / name).write_text(text, encoding="utf-8")
        return str(folder / name)

    return {
        "collar": saved("collar.csv", collar),
        "survey": survey and saved("survey.csv", survey),
        "intervals": [saved(f"log{number}.csv", text) for number, text in enumerate(intervals, 1)],
    }


def drilled(project, folder, name="holes", collar=COLLAR, survey=SURVEY, intervals=(ASSAY,), **settings):
    return run(project, "import_drillholes", name, **database(folder, collar, survey, intervals), **settings)
