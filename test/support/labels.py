"""One labelled image, as each tool exports it: a car at BOX in a picture of 100 by 50."""

import json

import cv2
import numpy as np

from av_perception.datasets.frames import read_frames
from av_perception.datasets.spec import parse_spec

BOX = [20, 10, 60, 30]
YOLO_ROW = "0 0.4 0.4 0.4 0.4\n"
KITTI_ROW = "Car 0.00 0 1.85 20.0 10.0 60.0 30.0 1.5 1.6 4.0 0.0 1.6 22.0 1.5708\n"
EDGES = "<xmin>20</xmin><ymin>10</ymin><xmax>60</xmax><ymax>30</ymax>"
VOC = (
    "<annotation><filename>old.jpg</filename><size><width>100</width><height>50</height></size>"
    f"<object><name>Car</name><difficult>0</difficult><bndbox>{EDGES}</bndbox>"
    "<part><name>wheel</name></part></object></annotation>"
)
COCO = {
    "images": [{"id": 5, "file_name": "a.jpg"}],
    "categories": [{"id": 3, "name": "Car"}],
    "annotations": [{"image_id": 5, "category_id": 3, "bbox": [20, 10, 40, 20]}],
}
BDD_CAR = {"id": "07", "category": "car", "box2d": {"x1": 20, "y1": 10, "x2": 60, "y2": 30}}
STUDIO_BOX = {"x": 20, "y": 20, "width": 40, "height": 40, "rotation": 0}
STUDIO_CAR = STUDIO_BOX | {"rectanglelabels": ["Car"]}
STUDIO_SIZE = {"original_width": 100, "original_height": 50}
UPLOAD = "/data/upload/3/0f3a9c1e-a.png"


def coco(**changes):
    return json.dumps(COCO | {"annotations": [COCO["annotations"][0] | changes]})


def cvat(shape):
    image = f'<image id="0" name="a.png" width="100" height="50">{shape}</image>'
    return f"<annotations><version>1.1</version><meta/>{image}</annotations>"


def studio(*values, image=UPLOAD):
    result = [STUDIO_SIZE | {"id": "r", "value": value} for value in values]
    skipped = {"was_cancelled": True, "result": []}
    task = {"data": {"image": image}, "annotations": [{"result": result}, skipped]}
    return json.dumps([task | {"predictions": [{"result": result}]}])


def yolo(row, description="names: [car]"):
    return {"labels/a.txt": row, "data.yaml": description}


EXPORTS = {
    "YOLO with a confidence": yolo("0 0.4 0.4 0.4 0.4 0.91"),
    "YOLO with a track": yolo("0 0.4 0.4 0.4 0.4 7"),
    "YOLO with both": yolo("0 0.4 0.4 0.4 0.4 0.91 1"),
    "YOLO outline with a confidence": yolo("0 0.2 0.2 0.6 0.2 0.4 0.6 0.91"),
    "YOLO oriented": yolo("0 0.2 0.4 0.4 0.2 0.6 0.4 0.4 0.6"),
    "YOLO pose": yolo("0 0.4 0.4 0.4 0.4 0.3 0.3 2 0 0 0", "names: [car]\nkpt_shape: [2, 3]"),
    "YOLO with quoted numbers": yolo("4 0.4 0.4 0.4 0.4", "names: {'1': bus, '4': car}"),
    "YOLO with decimal commas": yolo("0 0,4 0,4 0,4 0,4"),
    "Darknet": {"images/a.txt": YOLO_ROW, "images/_darknet.labels": "car"},
    "YOLO NDJSON": {
        "set.ndjson": '{"type": "dataset", "class_names": {"0": "car"}}\n'
        '{"type": "image", "file": "a.png", "annotations": {"boxes": [[0, 0.4, 0.4, 0.4, 0.4]]}}'
    },
    "YOLO Keras": {
        "images/_annotations.txt": "a.png 20,10,60,30,1",
        "images/_classes.txt": "bus\ncar",
    },
    "DOTA": {"labelTxt/a.txt": "20 20 40 10 60 20 40 30 car 0"},
    "KITTI": {"label_2/a.txt": KITTI_ROW, "calib/a.txt": "P0: 1 2 3 4 5 6 7 8 9 10 11 12"},
    "KITTI with a score": {"label_2/a.txt": KITTI_ROW.strip() + " 0.9"},
    "KITTI tracking": {"0000.txt": "0 4 " + KITTI_ROW},
    "MOT": {"gt/gt.txt": "1,4,20,10,40,20,1,2,1.0", "gt/labels.txt": "bus\ncar"},
    "VOC": {"Annotations/a.xml": VOC, "ImageSets/Main/val.txt": "a"},
    "VOC under another name": {"Annotations/1.xml": VOC.replace("old.jpg", "a.png")},
    "VOC with no size": {"a.xml": VOC.replace(">100<", ">0<").replace(">50<", ">0<")},
    "LabelMe XML": {
        "a.xml": "<annotation><object><name>car</name><polygon><pt><x>20</x><y>10</y></pt>"
        "<pt><x>60</x><y>30</y></pt></polygon></object></annotation>"
    },
    "Labelme JSON": {
        "images/a.json": json.dumps(
            {
                "imagePath": "a.png",
                "shapes": [
                    {"label": "car", "shape_type": "rectangle", "points": [[60, 30], [20, 10]]}
                ],
            }
        )
    },
    "COCO": {
        "annotations/instances_val.json": coco(image_id="5", iscrowd="0"),
        "annotations/person_keypoints_val.json": coco(),
    },
    "COCO outline": {"result.json": coco(bbox=[], segmentation=[[20, 10, 60, 10, 40, 30]])},
    "BDD100K": {"labels/det_20/det_val.json": json.dumps([{"name": "a.jpg", "labels": [BDD_CAR]}])},
    "BDD100K of 2018": {"a.json": json.dumps({"name": "a", "frames": [{"objects": [BDD_CAR]}]})},
    "Scalabel": {
        "x.json": json.dumps({"config": {}, "frames": [{"name": "a.jpg", "labels": [BDD_CAR]}]})
    },
    "CVAT box": {"annotations.xml": cvat('<box label="car" xtl="20" ytl="10" xbr="60" ybr="30"/>')},
    "CVAT turned": {
        "annotations.xml": cvat(
            '<box label="car" xtl="30" ytl="0" xbr="50" ybr="40" rotation="90"/>'
        )
    },
    "CVAT polygon": {"annotations.xml": cvat('<polygon label="car" points="20,10;60,10;40,30"/>')},
    "CVAT ellipse": {
        "annotations.xml": cvat('<ellipse label="car" cx="40" cy="20" rx="20" ry="10"/>')
    },
    "CVAT mask": {
        "annotations.xml": cvat('<mask label="car" left="20" top="10" width="40" height="20"/>')
    },
    "CVAT video": {
        "annotations.xml": '<annotations><track id="4" label="car">'
        '<box frame="0" outside="0" xtl="20" ytl="10" xbr="60" ybr="30"/></track>'
        '<track id="5" label="bus"><box frame="0" outside="1" xtl="1" ytl="1" xbr="6" ybr="3"/>'
        "</track></annotations>"
    },
    "Datumaro": {
        "annotations/default.json": json.dumps(
            {
                "categories": {"label": {"labels": [{"name": "car"}]}},
                "items": [
                    {
                        "id": "a",
                        "annotations": [{"type": "bbox", "label_id": 0, "bbox": [20, 10, 40, 20]}],
                    }
                ],
            }
        )
    },
    "Label Studio": {"project.json": studio(STUDIO_CAR)},
    "Label Studio with local files": {
        "project.json": studio(STUDIO_CAR, image="/data/local-files/?d=my%20set/images/a.png")
    },
    "Label Studio in two parts": {
        "project.json": studio(STUDIO_BOX, STUDIO_BOX | {"labels": ["car"]})
    },
    "Label Studio turned": {
        "project.json": studio(STUDIO_CAR | {"x": 60, "width": 20, "height": 80, "rotation": 90})
    },
    "Label Studio polygon": {
        "project.json": studio({"points": [[20, 20], [60, 20], [40, 60]], "polygonlabels": ["car"]})
    },
    "Label Studio JSON-MIN": {"min.json": json.dumps([{"image": UPLOAD, "label": [STUDIO_CAR]}])},
    "Label Studio CSV": {
        "project.csv": 'annotation_id,image,label\n1,{},"{}"\n'.format(
            UPLOAD, json.dumps([STUDIO_CAR]).replace('"', '""')
        )
    },
    "Label Studio YOLO": {
        "labels/0f3a9c1e-a.txt": YOLO_ROW,
        "classes.txt": "car",
        "notes.json": "{}",
    },
    "CreateML": {
        "images/_annotations.createml.json": json.dumps(
            [
                {
                    "image": "a.png",
                    "annotations": [
                        {
                            "label": "car",
                            "coordinates": {"x": 40, "y": 20, "width": 40, "height": 20},
                        }
                    ],
                }
            ]
        )
    },
    "TensorFlow CSV": {
        "images/_annotations.csv": "filename,width,height,class,xmin,ymin,xmax,ymax\n"
        "a.png,100,50,car,20,10,60,30"
    },
    "RetinaNet CSV": {"images/_annotations.csv": "a.png,20,10,60,30,car"},
    "Open Images CSV": {"boxes.csv": "ImageID,LabelName,XMin,XMax,YMin,YMax\na,car,.2,.6,.2,.6"},
    "a CSV for each image": {"labels/a.csv": "20,10,60,30,car"},
}


def write_set(folder, files, images=("images/a.png",), save=str.encode, size=(100, 50)):
    for name in [*files, *images]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(save(text))
    for name in images:
        cv2.imwrite(str(folder / name), np.zeros((*size[::-1], 3), np.uint8))
    return parse_spec(str(folder))


def read(text, *more):
    return read_frames(parse_spec(str(text)), *more)
