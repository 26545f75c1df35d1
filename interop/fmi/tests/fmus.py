"""Checks the FMUs with FMPy. `interop/check` builds them, and gives the folder that they are in."""

import json
import math
import re
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi1 import FMICallException
from fmpy.simulation import instantiate_fmu
from fmpy.validation import validate_fmu

FOLDER = Path(sys.argv.pop())
NATIVE = json.loads(subprocess.run([FOLDER / "native"], check=True, capture_output=True).stdout)


def path(name):
    return str(FOLDER / f"{name}.fmu")


class Instance:
    """An instance whose variables go by name, and which keeps its log."""

    def __init__(self, test, name):
        description, folder = fmpy.read_model_description(path(name)), fmpy.extract(path(name))
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.log = []
        self.fmu = instantiate_fmu(folder, description, logger=lambda *entry: self.log.append(entry[-1].decode()))
        self.test, self.time = test, 0.0
        test.addCleanup(shutil.rmtree, folder)
        test.addCleanup(self.fmu.freeInstance)

    def accessor(self, verb, name):
        variable = self.variables[name]
        return getattr(self.fmu, verb + variable.type.replace("Enumeration", "Int64")), [variable.valueReference]

    def __getitem__(self, name):
        get, references = self.accessor("get", name)
        shape = self.variables[name].shape
        return get(references, math.prod(shape)) if shape else get(references)[0]

    def __setitem__(self, name, value):
        put, references = self.accessor("set", name)
        put(references, value if isinstance(value, list) else [value])

    def start(self, time=0.0, tolerance=None, **values):
        for name, value in values.items():
            self[name] = value
        self.fmu.enterInitializationMode(startTime=time, tolerance=tolerance)
        self.fmu.exitInitializationMode()
        self.time = time
        return self

    def run(self, end):
        _, has_stopped, _, self.time = self.fmu.doStep(self.time, end - self.time)
        return has_stopped

    def fails(self, words, call, *arguments, **named):
        with self.test.assertRaises(FMICallException) as caught:
            call(*arguments, **named)
        self.test.assertEqual(caught.exception.status, 3)
        self.test.assertIn(words, self.log[-1])


class Fmus(unittest.TestCase):
    def test_fmpy_has_no_finding(self):
        for name in ["Tank", "Rod", "Troubled"]:
            self.assertEqual(validate_fmu(path(name)), [])

    def test_a_hybrid_model_with_an_input_has_the_native_values(self):
        demand = np.array([(0, 0.2), (10, 0.2), (10, 0.5), (40, 0.5)], dtype=[("time", float), ("demand", float)])
        result = fmpy.simulate_fmu(path("Tank"), stop_time=40, output_interval=0.25, start_values={"rate": 0.9}, input=demand)
        rows = [list(row) for row in result[["level", "leak", "pump", "starts"]][1:].tolist()]
        # FMPy interpolates the input, and its rounding changes where steps end.
        np.testing.assert_allclose(rows, NATIVE["tank"], rtol=1e-5)
        self.assertGreater(rows[-1][3], 3)
        tank = Instance(self, "Tank").start(rate=0.9)
        for k, row in enumerate(NATIVE["tank"]):
            tank["demand"] = 0.5 if k >= 40 else 0.2
            tank.run(0.25 * (k + 1))
            self.assertEqual([tank[name] for name in ["level", "leak", "pump", "starts"]], row)

    def test_an_array_model_has_the_native_values(self):
        values = {"conductance": [1, 2, 3, 4, 5], "heat": [0, 12]}
        result = fmpy.simulate_fmu(path("Rod"), stop_time=12, output_interval=0.5, start_values=values)
        self.assertEqual([[row["temp"].tolist(), row["hot"].tolist()] for row in result[1:]], NATIVE["rod"])
        self.assertGreater(result["hot"][-1].sum(), 0)

    def test_the_program_of_the_manual_runs(self):
        page = (Path(__file__).parents[3] / "docs/fmi.md").read_text()
        [program] = re.findall(r"```python\n(.*?)```", page, re.S)
        names = {}
        exec(program.replace("target/release/Tank.fmu", path("Tank")), names)
        self.assertTrue(0.5 < names["result"]["level"].min() < 1)

    def test_comments_are_descriptions_and_stay_text(self):
        description = fmpy.read_model_description(path("Troubled"))
        self.assertEqual(description.description, "Is a < b && \"c\" > 'd'? &amp; </fmiModelDescription> ]]> µ")
        variables = Instance(self, "Tank").variables
        self.assertEqual(variables["demand"].description, "What is drawn off, in m³/s.")
        self.assertEqual(variables["starts"].description, "The pump takes half a second to start.")
        self.assertEqual([item.name for item in variables["pump"].declaredType.items], ["Off", "On"])

    def test_arrays_go_row_by_row_from_any_start(self):
        unit = Instance(self, "Troubled")
        self.assertEqual((unit.variables["grid"].shape, unit["weights"]), ((2, 3), [0, 1, 2, 3, 4, 5]))
        unit["time"] = 10
        unit.start(time=-3.0).run(-1.0)
        np.testing.assert_allclose(unit["grid"], [20, 22, 24, 26, 28, 30], rtol=1e-6)
        self.assertEqual(unit["simulation time"], -1)

    def test_steps_of_any_size_and_other_instances_change_no_bit(self):
        whole, split, other = [Instance(self, "Tank").start(demand=demand) for demand in [0.3, 0.3, 0.6]]
        whole.run(30.0)
        for time in [0, 1e-9, 1e-9, 0.1, 0.3, 7.77, 29.999, 30]:
            split.run(time)
            other.run(time)
        self.assertEqual(whole["level"], split["level"])
        self.assertNotEqual(whole["level"], other["level"])

    def test_a_state_is_set_again_or_carried_to_another_instance(self):
        tank, other = Instance(self, "Tank").start(rate=0.7, demand=0.4), Instance(self, "Tank")
        # The pump's start is pending then.
        tank.run(1.2)
        self.assertTrue(tank["level"] < 1 and tank["starts"] == 0)
        state = tank.fmu.getFMUState()
        tank.run(20.0)
        wanted = tank["level"], tank["starts"]
        tank["demand"] = 0
        tank.fmu.setFMUState(state)
        tank.time = other.time = 1.2
        tank.run(20.0)
        self.assertEqual((tank["level"], tank["starts"]), wanted)
        data = tank.fmu.serializeFMUState(state)
        tank.fmu.freeFMUState(state)
        other.fmu.setFMUState(other.fmu.deserializeFMUState(data))
        other.run(20.0)
        self.assertAlmostEqual(other["level"], wanted[0], delta=1e-5)
        self.assertEqual((other["starts"], other["rate"]), (wanted[1], 0.7))
        other.fails("cannot be read", other.fmu.deserializeFMUState, data[:-9])
        rod = Instance(self, "Rod")
        rod.fails("another FMU", rod.fmu.deserializeFMUState, data)

    def test_a_reset_forgets_all(self):
        used, new = Instance(self, "Troubled").start(seed=5, growth=0.1), Instance(self, "Troubled").start()
        used.run(2.0)
        new.run(2.0)
        self.assertNotEqual(used["noise"], new["noise"])
        used.fmu.reset()
        used.start().run(2.0)
        self.assertEqual((used["noise"], used["x"], used["growth"]), (new["noise"], new["x"], 0))

    def test_the_importer_chooses_the_tolerance(self):
        def error(tolerance):
            tank = Instance(self, "Tank").start(tolerance=tolerance)
            tank.run(4.0)
            return abs(tank["level"] - (math.sqrt(1.5) - 0.2) ** 2)

        self.assertLess(error(1e-12), 1e-11)
        tank = Instance(self, "Tank")
        tank.fails("`rel` is 2.0", tank.start, tolerance=2.0)

    def test_a_stop_ends_the_run(self):
        unit = Instance(self, "Troubled").start(stops_at=1.5)
        self.assertEqual((unit.run(1.0), unit.run(9.0), unit.time), (False, True, 1.5))

    def test_an_error_reaches_the_log(self):
        unit = Instance(self, "Troubled").start(growth=1)
        unit.fails("`x`", unit.run, 2.0)
        self.assertAlmostEqual(unit["simulation time"], math.pi / 2, delta=1e-3)
        unit = Instance(self, "Troubled")
        unit.fails("`growth` must be finite", unit.start, growth=math.nan)

    def test_a_panic_is_an_error_until_a_reset(self):
        unit = Instance(self, "Troubled").start(panics_at=2)
        unit.fails("panicked: x has got to 2", unit.run, 3.0)
        unit.fails("has panicked", unit.__getitem__, "x")
        unit.fmu.reset()
        unit.start().run(3.0)
        self.assertAlmostEqual(unit["x"], 3, delta=1e-5)

    def test_misuse_is_an_error(self):
        tank = Instance(self, "Tank")
        tank.fails("a step is possible only", tank.run, 1.0)
        tank.start()
        tank.fails("`rate` is possible only until initialization ends", tank.__setitem__, "rate", 1)
        tank.fails("`level`", tank.__setitem__, "level", 1)
        tank.fails("`demand` cannot be set to NaN", tank.__setitem__, "demand", math.nan)
        tank.fails("have 1 values, and not 2", tank.__setitem__, "demand", [1, 2])
        tank.fails("value reference 99", tank.fmu.getFloat64, [99])
        tank.fails("value reference 0", tank.fmu.getFloat32, [0])
        tank.fails("must go forward from t = 0.0", tank.fmu.doStep, 5.0, 1.0)
        tank.fails("must go forward", tank.fmu.doStep, 0.0, -1.0)
        tank.fails("does not offer", tank.fmu.enterEventMode)


unittest.main()
