"""Tables with a row for each box, in pixels: GTSDB's, TensorFlow's and RetinaNet's CSV, DOTA."""

from __future__ import annotations

from av_perception.datasets.formats import values
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile
from av_perception.datasets.labelled import LabelledObject
from av_perception.datasets.naming import names_an_image
from av_perception.datasets.rows import Row, Table, find_table, refuse_thousands_marks
from av_perception.signs.gtsrb import gtsrb_label

_EDGES = ("left", "top", "right", "bottom")
_HEADINGS = {
    "image": "filename file image imagename imagefile imagepath path imageid img frame",
    "class": "class classname label labelname classid category type name",
    "left": "xmin x1 left leftcol roix1",
    "top": "ymin y1 top toprow roiy1",
    "right": "xmax x2 right rightcol roix2",
    "bottom": "ymax y2 bottom bottomrow roiy2",
    "width": "width imagewidth",
    "height": "height imageheight",
}


def _table(file: LabelFile) -> Table | None:
    """The columns by their headings, or else in the usual order: image, edges, class."""
    if table := find_table(file.rows, _HEADINGS, ("class", *_EDGES)):
        return table
    rows = file.rows
    if rows and rows[0].fields[-1].casefold() in ("classid", "class", "class_id"):
        rows = rows[1:]
    first = next((row for row in rows[:100] if len(row.fields) > 1), None)
    if first and (names_an_image(first.fields[0]) or first.matches("wn{4}.")):
        return Table(rows, {name: n for n, name in enumerate(("image", *_EDGES, "class"))})
    if first and first.matches("n{4}w.*"):
        return Table(rows, {name: n for n, name in enumerate((*_EDGES, "class"))})
    return None


def is_box_table(file: LabelFile) -> bool:
    if not file.rows:
        return file.suffix in (".csv", ".tsv")
    return _table(file) is not None


def read_box_table(file: LabelFile) -> list[ImageLabels]:
    """A doubled row counts once, and a row with nothing but an image names an empty one."""
    if (table := _table(file)) is None or not table.rows:
        return [ImageLabels()]
    images: dict[str | None, ImageLabels] = {}
    seen = set()
    in_pixels = table.columns.keys() - {"image", "class"}
    refuse_thousands_marks(table.rows, sorted(table.columns[name] for name in in_pixels))
    for row in table.rows:
        name = table.text(row, "image") if "image" in table.columns else None
        size = values.stated_size(table.text(row, "width"), table.text(row, "height"))
        image = images.setdefault(name, ImageLabels(name=name, size=size))
        has_box = any(table.text(row, column) for column in ("class", *_EDGES))
        if has_box or not names_an_image(name or ""):
            item = _object(file, table, row)
            if (key := (name, item.label, *item.box)) not in seen:
                seen.add(key)
                image.objects.append(item)
    return list(images.values())


def _object(file: LabelFile, table: Table, row: Row) -> LabelledObject:
    box = row.box_in([table.columns[edge] for edge in _EDGES])
    if not (label := table.text(row, "class")):
        raise row.error("the box has no class")
    column = table.columns["class"]
    if table.rows[0].kinds[column : column + 1] != "n" or "width" in table.columns:
        numbered = file.stated_names and label.isdecimal()
        return LabelledObject(
            file.names.of(row.whole(column), row.place) if numbered else label.casefold(), box
        )
    if file.stated_names:
        return LabelledObject(file.names.of(row.whole(column), row.place), box)
    # Numbers with no names are GTSDB's classes, and its right and bottom edges are inclusive.
    label = gtsrb_label(row.whole(column), row.place)
    return LabelledObject(label, [*box[:2], box[2] + 1, box[3] + 1])


def _oriented_rows(file: LabelFile) -> list[Row]:
    return [row for row in file.rows if not row.fields[0].startswith(("imagesource:", "gsd:"))]


def is_dota(file: LabelFile) -> bool:
    return any(row.matches("n{8}wn?") for row in _oriented_rows(file)[:1])


def read_dota(file: LabelFile) -> list[ImageLabels]:
    """Roboflow's oriented boxes for YOLOv5: four corners, a class, and whether it is difficult."""
    image = ImageLabels()
    for row in _oriented_rows(file):
        if not row.matches("n{8}wn?"):
            raise row.error("expected four corners and a class")
        hard = len(row.fields) > 9 and row.number(9) > 0
        image.add(row.fields[8], values.around(values.pairs(row.fields[:8])), hard=hard)
    return [image]
