"""videodeblock methods"""

from videodeblock.cli import shared
from videodeblock.cli.reports import check_reports, write_json


def methods(json: shared.Json = None, overwrite: shared.Overwrite = False) -> None:
    """List the presets, the methods and their options."""
    with shared.reporting():
        from videodeblock.methods.registry import PRESETS, method_names, options_of, summary_of
        from videodeblock.motion.registry import estimator_names

        check_reports("methods", {"--json": json}, [], overwrite)
        listed = [(name, summary_of(name), options_of(name)) for name in method_names()]
        described = [
            {"name": name, "summary": summary, "options": [option.to_dict() for option in options]}
            for name, summary, options in listed
        ]
        write_json(json, {"presets": list(PRESETS), "methods": described, "motion": estimator_names()})
        if json == "-":
            return
        for name, summary, options in listed:
            print(f"{name}: {summary}")
            for option in options:
                default = (
                    {True: "on", False: "off"}[option.default] if isinstance(option.default, bool) else option.default
                )
                choices = f" ({', '.join(map(str, option.choices))})" if option.choices else ""
                print(f"    {f'{option.name}={default}':24}{option.help}{choices}".rstrip())
        print(f"\nPresets, which are `learned` with that model: {', '.join(PRESETS)}")
        print(f"Motion estimators: {', '.join(estimator_names())}")
        print("A SPEC is name:key=value,key=value. a+b chains two, and (a+b)*5 repeats them.")
        print("mine.py:name is a function or class in a file of your own.")
