from PySide6.QtWidgets import QSlider

from tests.app.test_variogram_editor import drag, editor  # noqa: F401
from tests.support.steps import run


def test_one_domain_is_edited_at_a_time(user, editor):  # noqa: F811
    user.fill(domain="Rock")
    assert "Cu in waste" in editor.status.text()
    user.fill(domain_name="ore")
    assert "Cu in ore" in editor.status.text()
    drag(user, editor.findChild(QSlider, "nugget"), 0.3)
    user.run(name="model")
    assert user.project.load(user.project.entry("model")).domains == ("ore",)


def test_forms_start_on_the_saved_model_of_their_samples(user, editor):  # noqa: F811
    drag(user, editor.findChild(QSlider, "nugget"), 0.3)
    saved = user.form.values()
    user.run(name="model")
    user.select("holes")
    assert "Your model" in user.menu("variogram_model").assistant.status.text() and user.form.values() == saved
    assert "variogram" not in user.menu("sgs").values(), "it is no model of normal scores"
    form = user.menu("kriging")
    assert form.values()["variogram"] == "model" and form.assistant.status.isVisible()
    user.fill(domain="Rock")
    assert "variogram" not in form.values() and not form.assistant.status.isVisible()


def test_every_domain_keeps_the_model_last_saved_for_it(user, editor):  # noqa: F811
    typed = {"samples": "holes", "variable": "Cu", "domain": "Rock", "structures": [{"sill": 1, "ranges": [40] * 3}]}
    for name, domain in ("old", "ore"), ("both", None), ("rich", "ore"), ("poor", "waste"), ("richer", "ore"):
        run(user.project, "variogram_model", name, **typed, domain_name=domain)
    user.bench.workspace.look_for_changes()
    user.wait()
    form = user.menu("kriging")
    user.fill(domain="Rock")
    assert (form.values()["variogram"], form.values()["domain_variograms"]) == ("both", ["poor", "richer"])
    assert "'both', 'poor', 'richer'" in form.assistant.status.text()
