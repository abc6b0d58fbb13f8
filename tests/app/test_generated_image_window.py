from geosim_app.forms.assistants.generated_image import ImagePreview
from geosim_core.model.grid import BlockModel, Grid
from tests.support.user import pixels


def test_the_preview_follows_the_form_and_the_image_is_made(user):
    user.show("cells", BlockModel(Grid((0, 0, 0), (5, 5, 2), (10, 10, 1))))
    user.menu("generate_image")
    preview = user.window.findChild(ImagePreview)

    def ore():
        return (pixels(preview.plot) == (0, 0x72, 0xB2)).all(axis=2).mean()

    before = ore()
    user.fill(proportion=0.1)
    assert 0.002 < ore() < before / 2
    user.fill(width=1)
    assert "too little to draw" in preview.summary.text()
    user.run(width=30, name="image")
    assert set(user.project.load(user.project.entry("image")).variables) == {"Rock", "Grade"}
