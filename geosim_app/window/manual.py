"""The manual, offline."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QImage, QTextBlockFormat, QTextCursor, QTextDocument, QTextTable
from PySide6.QtWidgets import QListWidget, QTextBrowser, QWidget

from geosim_app import theme
from geosim_app.widgets import row

# Inside an installed package, or beside the packages in a checkout.
FOLDER = next((path for path in [theme.RESOURCES / "manual"] if path.is_dir()), Path(__file__).parents[2] / "docs")
_ORDER = (
    *("tutorial", "import", "drillholes", "viewing", "classical", "defaults", "moving-average", "lva", "high-order"),
    *("training-images", "rock-types", "cosimulation", "uncertainty", "checking", "tonnes", "statement", "report"),
    *("export", "updating", "projects", "workflows", "operations", "python", "installing", "benchmarks"),
    "architecture",
)
_PICTURE_WIDTH = 720


class Manual(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("GeoSim manual")
        found = {path.stem: path for path in sorted(FOLDER.glob("*.md"))}
        self._pages = {name: found[name] for name in (*_ORDER, *found) if name in found}
        self.contents, self.page = QListWidget(), QTextBrowser(openLinks=False)
        self.contents.addItems(
            [path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in self._pages.values()]
        )
        self.contents.setFixedWidth(230)
        self.contents.setWordWrap(True)
        self.contents.setSpacing(3)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.contents.currentRowChanged.connect(self._load)
        self.page.anchorClicked.connect(lambda url: self.open_page(Path(url.path()).stem))
        self.setLayout(row(self.contents, self.page, margin=6))
        self.resize(1040, 680)

    def open_page(self, name: str) -> None:
        if name in self._pages:
            self.contents.setCurrentRow(list(self._pages).index(name))
        self.show()
        self.raise_()

    def _load(self, position: int) -> None:
        document = self.page.document()
        document.setMarkdown(list(self._pages.values())[position].read_text("utf-8"))
        document.setDocumentMargin(20)
        for frame in document.rootFrame().childFrames():
            if isinstance(frame, QTextTable):
                look = frame.format()
                look.setCellPadding(4)
                look.setBorderBrush(self.palette().mid())
                look.setBottomMargin(8)
                frame.setFormat(look)
        block = document.begin()
        while block.isValid():
            if block.blockFormat().headingLevel():
                spaced = QTextBlockFormat()
                spaced.setTopMargin(16)
                spaced.setBottomMargin(6)
                QTextCursor(block).mergeBlockFormat(spaced)
            for run in block.textFormats():
                if run.format.isImageFormat():
                    self._add_picture(document, run.format.toImageFormat().name())
            block = block.next()
        document.markContentsDirty(0, document.characterCount())
        self.page.moveCursor(QTextCursor.MoveOperation.Start)

    def _add_picture(self, document: QTextDocument, name: str) -> None:
        image = QImage(str(FOLDER / name))
        if image.width() > _PICTURE_WIDTH:
            ratio = self.devicePixelRatioF()
            image = image.scaledToWidth(int(_PICTURE_WIDTH * ratio), Qt.TransformationMode.SmoothTransformation)
            image.setDevicePixelRatio(ratio)
        document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
