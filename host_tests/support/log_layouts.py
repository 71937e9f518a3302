"""Ways in which tools write a quaternion, each as a template for one record.

A template's fields are the parts w, x, y and z; the time as `ms`, as `s` and as a `clock`; and
`n`, the record's number.
"""

import json
import textwrap
from dataclasses import dataclass
from functools import reduce
from operator import xor

WXYZ, XYZW, XYZ = "--order wxyz", "--order xyzw", "--order xyz"


@dataclass(frozen=True)
class Style:
    record: str
    options: str = ""
    time: str | None = None  # the template of the time that should come out
    header: str = ""

    def text(self, quaternions, decimals=6):
        records = [self.record.format(**_fields(n, q, decimals)) for n, q in enumerate(quaternions)]
        return self.header + "".join(_with_checksum(record) + "\n" for record in records)

    def times(self, count):
        return [self.time.format(**_fields(n, (1, 0, 0, 0), 1)) for n in range(count)]


def _fields(n, q, decimals):
    ms = 1000 + 20 * n
    parts = {name: f"{part:.{decimals}f}" for name, part in zip("wxyz", q, strict=True)}
    clock = f"12:{ms // 60000:02}:{ms / 1000 % 60:06.3f}"
    split = {"sec": ms // 1000, "ns": ms % 1000 * 10**6}
    return {**parts, **split, "n": n, "ms": ms, "s": f"{ms / 1000:.3f}", "clock": clock}


def _with_checksum(record):
    if not record.endswith("*"):
        return record
    return f"{record}{reduce(xor, record[1:-1].encode()):02X}"


def _indented_json(content):
    text = json.dumps(content, indent=2).replace("{", "{{").replace("}", "}}")
    return text.replace('"<', "{").replace('>"', "}")


ROS2_IMU = textwrap.dedent("""\
    header:
      stamp:
        sec: {sec}
        nanosec: {ns}
      frame_id: imu_link
    orientation:
      x: {x}
      y: {y}
      z: {z}
      w: {w}
    orientation_covariance:
    - 0.01
    - 0.0
    - 0.0
    - 0.0
    - 0.01
    angular_velocity:
      x: 0.01
      y: -0.02
      z: 0.3
    ---""")
ROS1_POSE = textwrap.dedent("""\
    header:\x20
      seq: {n}
      stamp:\x20
        secs: {sec}
        nsecs: {ns:9}
      frame_id: "map"
    pose:\x20
      position:\x20
        x: 1.5
        y: 0.2
        z: 0.0
      orientation:\x20
        x: {x}
        y: {y}
        z: {z}
        w: {w}
    covariance: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    ---""")
TF_ECHO = textwrap.dedent("""\
    At time {s}
    - Translation: [0.100, 0.000, 0.250]
    - Rotation: in Quaternion ORDER[{x}, {y}, {z}, {w}]
    - Rotation: in RPY (radian) [0.000, -0.000, 0.345]
    - Matrix:
      0.941 -0.338  0.000  2.157
      0.338  0.941  0.000  0.901
      0.000  0.000  1.000  0.000
      0.000  0.000  0.000  1.000""")
MOTIVE_HEADER = (
    "Format Version,1.23,Take Name,walk,Capture Frame Rate,120.000000,Total Frames,900\n\n"
    ",Type" + ",Rigid Body" * 14 + "\n"
    ",Name" + ",wand" * 7 + ",left foot" * 7 + "\n"
    ",ID" + ",1" * 7 + ",2" * 7 + "\n"
    "," + (",Rotation" * 4 + ",Position" * 3) * 2 + "\n"
    "Frame,Time (Seconds)" + ",X,Y,Z,W,X,Y,Z" * 2 + "\n"
)
VICON_HEADER = (
    "Objects\n100\n,,Global Angle cart:cart,,,,,,,Global Angle drone:drone,,,,,,\n"
    "Frame,Sub Frame" + ",RX,RY,RZ,RW,TX,TY,TZ" * 2 + "\n," + ",,,,,mm,mm,mm" * 2 + "\n"
)
OPENSIM_HEADER = "DataRate=50.000000\nDataType=Quaternion\nversion=3\nendheader\ntime\tarm\tleg\n"
ROS_STAMP = "{sec}.{ns:09}"

PEELED = {
    "Arduino stamp, commas": Style("{clock} -> {w},{x},{y},{z}", WXYZ, "{clock}"),
    "Arduino stamp, a fifth column": Style("{clock} -> {x},{y},{z},{w},25.5", XYZW, "{clock}"),
    "Arduino stamp, tabs": Style("{clock} -> {w}\t{x}\t{y}\t{z}", WXYZ, "{clock}"),
    "Arduino stamp, spaces": Style("{clock} -> {w} {x} {y} {z}", WXYZ, "{clock}"),
    "Arduino stamp, spaces, by number": Style(
        "{clock} -> {w} {x} {y} {z}", "--columns 3,4,5,6 --order wxyz --time 1", "{clock}"
    ),
    "Arduino stamp on the header too": Style(
        "{clock} -> {x},{y},{z},{w}", "", "{clock}", "12:00:00.900 -> qx,qy,qz,qw\n"
    ),
    "Arduino stamp, a tag, tabs": Style("{clock} -> quat\t{w}\t{x}\t{y}\t{z}", WXYZ, "{clock}"),
    "PlatformIO stamp": Style("{clock} > {w}, {x}, {y}, {z}", WXYZ, "{clock}"),
    "Tera Term stamp": Style("[2024-05-01 {clock}] {w};{x};{y};{z}", WXYZ, "2024-05-01 {clock}"),
    "bare stamp, commas": Style("{clock} {w},{x},{y},{z}", WXYZ, "{clock}"),
    "bare stamp, a tab, commas": Style("{clock}\t{x},{y},{z},{w},7", XYZW, "{clock}"),
    "a clock as a cell": Style("{clock},{w},{x},{y},{z}", "", "{clock}", "time,w,x,y,z\n"),
    "a clock and its zone": Style("{clock} PM,{w},{x},{y},{z}", "", "{clock} PM", "t,w,x,y,z\n"),
    "date and clock as cells": Style("2024-05-01 {clock} {w} {x} {y} {z}", WXYZ, "{clock}"),
    "millis, colon, commas": Style("{ms}: {w},{x},{y},{z}", WXYZ, "{ms}"),
    "millis, space, commas": Style("{ms} {x},{y},{z},{w},25.5", XYZW, "{ms}"),
    "millis, labels": Style("{ms}: q0:{w} q1:{x} q2:{y} q3:{z}", "", "{ms}"),
    "bare millis, labels": Style("{ms} w={w} x={x} y={y} z={z}", "", "{ms}"),
    "ESP-IDF": Style("\x1b[0;32mI ({ms}) imu: w={w} x={x} y={y} z={z}\x1b[0m", "", "{ms}"),
    "Zephyr": Style("[{clock},000] <inf> main: quat: {w} {x} {y} {z}", WXYZ, "{clock}"),
    "ROS logger": Style("[INFO] [{s}] [imu_node]: q = [{x}, {y}, {z}, {w}]", XYZW, "{s}"),
    "logcat": Style("05-01 {clock}  812  812 D Rot: {x}, {y}, {z}, {w}", XYZW, "05-01 {clock}"),
    "a tag as a cell": Style("quat,{ms},{w},{x},{y},{z}", WXYZ, "{ms}"),
    "a tag, and --time": Style("quat,{n},{ms},{w},{x},{y},{z}", WXYZ + " --time 3", "{ms}"),
    "a tag before commas": Style("IMU {w},{x},{y},{z},25.5", WXYZ),
    "labels as cells": Style("w {w} x {x} y {y} z {z}", WXYZ),
    "a checksum": Style("$VNQTN,{x},{y},{z},{w}*", XYZW),
    "square brackets": Style("[{w}, {x}, {y}, {z}]", WXYZ),
    "round brackets": Style("({w}, {x}, {y}, {z})", WXYZ),
    "NumPy's brackets": Style("[ {w}  {x} {y} {z}]", WXYZ),
    "angle brackets": Style("<{ms},{w},{x},{y},{z}>", WXYZ, "{ms}"),
    "Serial Studio": Style("/*{w},{x},{y},{z}*/", WXYZ),
    "printed bytes": Style("b'{w},{x},{y},{z}\\r\\n'", WXYZ),
}
TUPLES = {
    "OpenSim": Style(
        "{s}\t{w},{x},{y},{z}\t1,0,0,0", "--select arm " + WXYZ, "{s}", OPENSIM_HEADER
    ),
    "OpenSim by column": Style(
        "{s}\t1,0,0,0\t{w},{x},{y},{z}", "--columns 3 " + WXYZ, "{s}", OPENSIM_HEADER
    ),
    "quoted tuples": Style(
        '{s},"(0.1, 0.2, 9.8)","({w}, {x}, {y}, {z})"', WXYZ, "{s}", "time,accel,pose\n"
    ),
    "an array in a cell": Style("{s},[{x} {y} {z} {w}],3", XYZW, "{s}", "time,rotation,status\n"),
    "an unquoted list": Style("{s},[{w}, {x}, {y}, {z}],3", WXYZ, "{s}", "time,q,status\n"),
    "lists with no labels": Style("{ms} (0.1, 0.2, 9.8) ({w}, {x}, {y}, {z})", WXYZ, "{ms}"),
    "any label": Style("Orientation: ({x}, {y}, {z}, {w}), Accel: (0.1, 0.2, 9.8)", XYZW),
    "a second list of four": Style("Lage: {w} {x} {y} {z} Cal: 3 3 3 3", WXYZ),
    "Adafruit": Style(
        "Orientation: 1.0, 2.0, 3.0\nQuaternion: {w}, {x}, {y}, {z}\nCalibration: 0, 3, 1, 3", WXYZ
    ),
    "a label that tells the order": Style("t={s} Quat (x,y,z,w): {x} {y} {z} {w}", "", "{s}"),
    "a constructor": Style("quaternion({w}, {x}, {y}, {z})", WXYZ),
    "a longer list": Style("DATA: {ms},{w},{x},{y},{z}", WXYZ, "{ms}"),
    "a longer list, by number": Style("DATA: {ms} {w} {x} {y} {z}", "--columns 3,4,5,6 " + WXYZ),
    "two labelled lists": Style("imu1: 1,0,0,0\nimu2: {w},{x},{y},{z}", "--select imu2 " + WXYZ),
    "one label twice": Style("L quat: 1,0,0,0 R quat: {w},{x},{y},{z}", "--select quat_2 " + WXYZ),
    "JSON under any key": Style('{{"ts":{ms},"att":[{x},{y},{z},{w}],"a":[0,0,9]}}', XYZW, "{ms}"),
    "JSON after a topic": Style('imu/raw {{"q":{{"w":{w},"x":{x},"y":{y},"z":{z}}}}}'),
    "Python's dict": Style("{{'time': {s}, 'quaternion': ({w}, {x}, {y}, {z})}}", WXYZ, "{s}"),
    "repeated labels": Style("Acc x:0.1 y:0.2 z:9.8 | Quat w:{w} x:{x} y:{y} z:{z}"),
    "a message's repr": Style(
        "Pose(position=Point(x=4.0, y=2.0, z=0.0), orientation=Quaternion(x={x}, y={y}, z={z}, "
        "w={w}))"
    ),
    "BNO08x": Style("Game Rotation Vector - r: {w} i: {x} j: {y} k: {z}"),
}
SEVERAL_LINES = {
    "ros2 topic echo": Style(ROS2_IMU, "", ROS_STAMP),
    "rostopic echo": Style(ROS1_POSE, "", ROS_STAMP),
    "tf_echo": Style(TF_ECHO.replace("ORDER", ""), XYZW, "{s}"),
    "tf2_echo": Style(TF_ECHO.replace("ORDER", "(xyzw) "), "", "{s}"),
    "a YAML list": Style("timestamp: {ms}\nq:\n- {w}\n- {x}\n- {y}\n- {z}\n---", WXYZ, "{ms}"),
    "indented JSON": Style(
        _indented_json({"t": "<s>", "acc": {"x": 1, "y": 0}, "q": {p: f"<{p}>" for p in "wxyz"}}),
        time="{s}",
    ),
    "an indented JSON list": Style(
        _indented_json({"t": "<s>", "quat": ["<x>", "<y>", "<z>", "<w>"]}), XYZW, "{s}"
    ),
    "protobuf text": Style("orientation {{\n  x: {x}\n  y: {y}\n  z: {z}\n  w: {w}\n}}"),
    "a part to a line": Style("qW: {w}\nqX: {x}\nqY: {y}\nqZ: {z}\n"),
    "stamped parts": Style(
        "\n".join(f"{{clock}} -> q{part} = {{{part}}}" for part in "wxyz"), "", "{clock}"
    ),
    "Teleplot": Style("\n".join(f">q{part}:{{ms}}:{{{part}}}" for part in "wxyz"), "", "{ms}"),
}
HEADERS = {
    "Motive": Style(
        "{n},{s},0,0,0,1,0.1,0.2,0.3,{x},{y},{z},{w},0.02,0.01,0.03",
        "--select 'left foot'",
        "{s}",
        MOTIVE_HEADER,
    ),
    "Motive by number": Style(
        "{n},{s},{x},{y},{z},{w},0.1,0.2,0.3,0,0,0,1,0.1,0.2,0.3",
        "--columns 6,3,4,5 " + WXYZ,
        "{s}",
        MOTIVE_HEADER,
    ),
    "Vicon": Style(
        "{ms},0,0,0,0,1,10,20,30,{x},{y},{z},{w},40,50,60", "--select drone", "{ms}", VICON_HEADER
    ),
    "pandas with two levels": Style(
        "{s},1,0,0,0,{w},{x},{y},{z}",
        "--select b",
        "{s}",
        ",a,a,a,a,b,b,b,b\n,w,x,y,z,w,x,y,z\ntime,,,,,,,,\n",
    ),
    "WitMotion": Style(
        "{s},{w},{x},{y},{z}",
        "",
        "{s}",
        "Time," + ",".join(f"Quaternions {n}()" for n in range(4)) + "\n",
    ),
    "x, y and z twice": Style("{s},{w},{x},{y},{z},0.5,0.5,0.7", "", "{s}", "t,W,X,Y,Z,X,Y,Z\n"),
    "x, y and z on both sides": Style("{s},4,5,6,{w},{x},{y},{z}", "", "{s}", "t,X,Y,Z,W,X,Y,Z\n"),
    "a body in the names": Style(
        "{s},1,0,0,0,{w},{x},{y},{z}",
        "--select knee",
        "{s}",
        "t," + ",".join(f"{body}_q{part}" for body in ("hip", "knee") for part in "wxyz") + "\n",
    ),
}
THREE_PARTS = {
    "Android": Style("{ms},{x},{y},{z}", XYZ, "{ms}", "time,rot_x,rot_y,rot_z\n"),
    "beside other vectors": Style(
        "{ms},0.1,0.0,0.2,{x},{y},{z}", XYZ, "{ms}", "time,gyro_x,gyro_y,gyro_z,rv_x,rv_y,rv_z\n"
    ),
    "OpenLog Artemis": Style(
        "01/01/2000,{clock},{x},{y},{z},3,12,-40,8190,",
        XYZ,
        "{clock}",
        "rtcDate,rtcTime,Q9_1,Q9_2,Q9_3,HeadAcc,RawAX,RawAY,RawAZ,\n",
    ),
    "labelled": Style("Q1:{x} Q2:{y} Q3:{z} Accuracy:3", XYZ),
    "bare": Style("{x},{y},{z}", XYZ),
    "among other records": Style(
        "{ms}\tTYPE_GYROSCOPE\t0.1\t0.2\t0.0\t3\n{ms}\tTYPE_WIFI\thome\t-70\n"
        "{ms}\tTYPE_ROTATION_VECTOR\t{x}\t{y}\t{z}\t3",
        "--select TYPE_ROTATION_VECTOR --columns 3,4,5 " + XYZ,
        "{ms}",
    ),
}
KINDS = {
    "x-IMU3": Style(
        "I,{ms},0.1,0.2,0.3,0.0,0.0,1.0\nM,{ms},20.1,3.2,-40.5\nQ,{ms},{w},{x},{y},{z}",
        "--select Q " + WXYZ,
        "{ms}",
    ),
    "ArduPilot": Style(
        "IMU, {ms}, 0, 0.1, 0.2, 0.3, 0.0, 0.1, -9.8\nXKQ, {ms}, 0, {w}, {x}, {y}, {z}\n"
        "BARO, {ms}, 0, 1.5, 101325, 20.1",
        "--select XKQ " + WXYZ,
        "{ms}",
        "FMT, 50, 28, XKQ, QBffff, TimeUS,C,Q1,Q2,Q3,Q4\n",
    ),
    "a sensor column": Style(
        "left,{s},1,0,0,0\nright,{s},{w},{x},{y},{z}", "--select right", "{s}", "sensor,t,w,x,y,z\n"
    ),
    "numbered sensors": Style(
        "{s},1,1,0,0,0\n{s},2,{w},{x},{y},{z}", "--select 2", "{s}", "t,imu_id,w,x,y,z\n"
    ),
    "tagged lines": Style(
        "left: w=1 x=0 y=0 z=0\nright: w={w} x={x} y={y} z={z}", "--select right"
    ),
}
STYLES = {**PEELED, **TUPLES, **SEVERAL_LINES, **HEADERS, **THREE_PARTS, **KINDS}
