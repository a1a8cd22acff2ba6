"""``xseis plan``: a layout for so many sensors and a depth."""

import argparse
from typing import Any

import pandas as pd

import xseis
from xseis.cli._options import add_output
from xseis.report import check_folder
from xseis.report.internal import plan_facts, setting_out, write_plan


def add_command(commands: Any) -> None:
    plan = commands.add_parser(
        "plan",
        help="lay out an array for a depth",
        description="Print a layout, its limits and its recording time. With -o, write them with a map.",
    )
    add = plan.add_argument
    add("count", type=int, metavar="COUNT", help="the number of sensors")
    add("depth", type=float, metavar="DEPTH", help="the depth of investigation, in metres")
    add("--velocity", type=float, default=300.0, metavar="M/S", help="a guess at the longest wave's (300)")
    add("--seed", type=int, default=0, metavar="N", help="another gives another layout (0)")
    add_output(plan, required=False)
    plan.set_defaults(run=run)


def run(options: argparse.Namespace, command: str) -> int:
    if options.output:
        check_folder(options.output, options.overwrite, "plan")
    plan = xseis.plan_array(options.count, options.depth, velocity=options.velocity, seed=options.seed)
    print(pd.DataFrame(setting_out(plan)).to_string(index=False))
    print(*(f"{name}: {fact}" for name, fact in plan_facts(plan).items()), sep="\n")
    if options.output:
        print(f"Report: {write_plan(plan, options.output, command, options.overwrite)}")
    return 0
