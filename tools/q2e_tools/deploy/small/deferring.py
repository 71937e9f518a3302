"""Moves code that is seldom needed into parts, which stay on the heap only while they are in use.

A part is one function, so loading it needs no large block.
"""

import ast
import re
from collections.abc import Callable, Iterator
from symtable import SymbolTable, symtable

from q2e_tools.deploy.imports import Texts, module_name
from q2e_tools.deploy.small.shortening import bound_in

# By merged module: functions, methods, and classes that nothing extends. After a "+" comes what
# only the one before it uses, and so goes with it.
RARE = {
    "q2e.py": "stream+_write_line",
    "q2e_state.py": "load_calibration",
    "q2e_imu/__init__.py": "detect",
    "q2e_firmware/start.py": "_AnyBoard.open_console",
}
# An MPU's driver needs the room of these too: the fuller the heap, the more often it is collected.
SELDOM = {
    "q2e.py": "to_euler from_euler Tracker.__init__ _axes _floats _rescaled",
    "q2e_orientation.py": "mount_quaternion tare_quaternion Orientation.__init__",
    "q2e_state.py": "open_store Store.load Store.save FileStore._newest _whole_record",
    "q2e_imu/__init__.py": "probe stranger driver_for _offers_packet",
    "q2e_imu/sensor.py": "Sensor.__init__",
    "q2e_imu/calibration.py": """pack unpack is_mild Sweep.__init__ Sweep.fit Sweep._judge
        _Fit.__init__ _Fit.find_median _Fit.solve _Fit.trim _Fit.count_cells _solve_symmetric
        _square_root Sides._solve Guide.__init__ Guide.progress Guide.finish Guide._reason""",
    "q2e_imu/fused.py": """FusedSensor.configure FusedSensor.load_profile FusedSensor._adopt
        FusedSensor.start_calibration FusedSensor._end_calibration FusedSensor._bridge""",
    "q2e_imu/fusion.py": """Fusion.__init__ Fusion.update Fusion.tune Fusion.bridge Field.__init__
        Heading.__init__ Rest.__init__ Tilt.__init__ Bias.__init__""",
    "q2e_imu/mpu9250.py": """AK8963.start identify set_up Fifo.__init__ Fifo.restart
        MPU9250._resume""",
    "q2e_firmware/start.py": """csv_encoder json_encoder teleplot_encoder adafruit_encoder
        nmea_encoder mavlink_encoder+_Sender pq2e_encoder encoder_for
        parse+_parse+_is_name_letter describe check known_key suggestion summaries _option
        Commands.run Commands._help Commands._status Commands._get Commands._set Commands._tare
        Commands._calibrate Commands._calibration_report Commands._save Commands._defaults
        Commands._reset Inbox._accept Meter.__init__ Meter.report Meter.try_out Firmware.__init__
        Control.__init__ Control.start Control.change Control.update_uart Control.save
        Control._restore Router.apply Router._route Router.take_tare Port.__init__ Paced.__init__
        Stream.configure SensorLink.__init__ SensorLink.configure SensorLink.forget
        SensorLink._probe SensorLink._install SensorLink._adopt SensorLink._open_bus
        Wiring.pins Wiring.check Wiring.mismatch Wiring._check_tied gpio clock_out
        _AnyBoard.__init__ _AnyBoard.open_uart _AnyBoard._clock_out""",
}

_Owner = ast.Module | ast.ClassDef
_Definition = ast.FunctionDef | ast.ClassDef


def defer(texts: Texts, as_named: Texts, add_part: Callable[[str], int]) -> Texts:
    """The modules with stand-ins. `as_named` has them before their names were shortened."""
    result = dict(texts)
    tables = [RARE, SELDOM] if "q2e_imu/mpu9250.py" in texts else [RARE]
    for path in tables[-1] | RARE:
        groups = " ".join(table.get(path, "") for table in tables)
        module = ast.parse(texts[path])
        names = (name for name, _, _ in definitions(ast.parse(as_named[path])))
        places = {name: place[1:] for name, place in zip(names, definitions(module), strict=True)}
        for group in groups.split():
            (owner, node), *companions = (places[name] for name in group.split("+"))
            for _, companion in companions:
                module.body.remove(companion)
            position, name = owner.body.index(node), node.name
            if owner is not module:
                node.name = "OFFERED"  # a method's own name may be a global's too
            part = _part([*(companion for _, companion in companions), node], module, path)
            owner.body[position] = ast.parse(f"{name} = deferred({add_part(part)})").body[0]
        result[path] = "from q2e_packed import deferred\n" + ast.unparse(module)
    return result


def definitions(module: ast.Module) -> Iterator[tuple[str, _Owner, _Definition]]:
    """Each function, class and method: its full name, what holds it, and itself."""
    for node in module.body:
        if isinstance(node, _Definition):
            yield node.name, module, node
        if isinstance(node, ast.ClassDef):
            methods = (member for member in node.body if isinstance(member, ast.FunctionDef))
            yield from ((f"{node.name}.{method.name}", node, method) for method in methods)


def _part(moved: list[_Definition], module: ast.Module, path: str) -> str:
    """A module that offers the last of these, and takes what they need from their old one."""
    code = "\n".join(map(ast.unparse, moved))
    used = set(_globals_of(symtable(code, path, "exec")))
    # The compiler keeps no private constant for another module to import.
    assignments = (ast.unparse(node) for node in module.body if isinstance(node, ast.Assign))
    constants = [line for line in assignments if re.match(r"_\w+ = const\(", line)]
    own = {*(node.name for node in moved), *(line.split()[0] for line in constants)}
    needs = sorted(used & set(bound_in(module)) - own)
    imports = [f"from {module_name(path)} import {', '.join(needs)}"] if needs else []
    offer = [] if moved[-1].name == "OFFERED" else [f"OFFERED = {moved[-1].name}"]
    return "\n".join([*imports, *constants, code, *offer])


def _globals_of(scope: SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in scope.get_symbols() if symbol.is_global())
    for inner in scope.get_children():
        yield from _globals_of(inner)
