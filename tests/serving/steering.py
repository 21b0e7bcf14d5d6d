"""The demo with one of its steps held back, so that a test decides what happens first."""

import asyncio
import os
import sys
from contextlib import contextmanager
from pathlib import Path

from jupyter_server.services.kernels.kernelmanager import MappingKernelManager

from avgkit.serving import visitors
from tests.browser import Server

HELD = Path("held")  # in the server's working folder, for as long as the test holds the step

PROGRAM = """
import runpy
from avgkit.serving import quick_start

quick_start.import_jsonschema()
from tests.serving import steering

steering.{steer}()
runpy.run_module("avgkit", run_name="__main__")
"""


class Steered(Server):
    """`avgkit demo`, in a process that first calls ``steer``, one of the functions below."""

    def __init__(self, steer, *arguments, port=None):
        paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        super().__init__("demo", *arguments, port=port, environment={"PYTHONPATH": paths})
        self.command[1:3] = ["-c", PROGRAM.format(steer=steer.__name__)]

    @contextmanager
    def held(self):
        (self.scratch / HELD).touch()
        try:
            yield
        finally:
            (self.scratch / HELD).unlink()


def hold_the_culler():
    """While held, no kernel is stopped for being idle."""
    cull = MappingKernelManager.cull_kernels

    async def cull_unless_held(manager):
        if not HELD.exists():
            await cull(manager)

    MappingKernelManager.cull_kernels = cull_unless_held


def hold_the_door():
    """While held, the queue for a kernel does not move."""

    class Door(asyncio.Semaphore):
        async def acquire(self):
            while HELD.exists():
                await asyncio.sleep(0.05)
            return await super().acquire()

    furnish = visitors.Classroom.__init__

    def furnish_with_this_door(classroom, *arguments):
        furnish(classroom, *arguments)
        classroom.door = Door(visitors.STARTING_AT_ONCE)

    visitors.Classroom.__init__ = furnish_with_this_door


def hold_the_first_page():
    """The first page is still loading when its reader leaves, however late that is."""
    generate = visitors.SeatedPageHandler.get_generator

    async def generate_until_left(page, path):
        visitors.SeatedPageHandler.get_generator = generate
        async for html in generate(page, path):
            yield html
        while not page.gone:
            await asyncio.sleep(0.05)

    visitors.SeatedPageHandler.get_generator = generate_until_left
