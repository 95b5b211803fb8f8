"""Small random programs, whose result shows the order of everything that they did."""

import random

_FUNCTIONS = 6


def random_program(seed):
    """The source of a module with a function `outcome()`."""
    writer = _Writer(random.Random(seed))
    lines = ["LOG = []", "def note(value):", "    LOG.append(value)", "    return len(LOG) % 5"]
    for number in range(_FUNCTIONS):
        body = writer.block(["a", "b"], depth=3, in_loop=False, length=writer.random.randint(0, 3))
        lines += [f"def f{number}(a, b=2):", *body, f"    return {writer.expression(['a', 'b'], 2)}"]
        writer.uncalled.append(f"f{number}")
    calls = ", ".join(f"{name}(a)" for name in writer.uncalled)
    lines += ["def outcome():", "    for a in range(4):", f"        LOG.append([{calls}])", "    return LOG"]
    return "\n".join(lines)


class _Writer:
    def __init__(self, generator):
        self.random = generator
        self.uncalled = []

    def expression(self, names, depth):
        if not depth:
            return self.random.choice([*names, str(self.random.randrange(4))])
        first, second, third = (self.expression(names, self.random.randrange(depth)) for _ in range(3))
        if self.uncalled and self.random.random() < 0.3:
            arguments = self.random.choice([first, f"{first}, {second}", f"b={first}, a={second}"])
            return f"{self.uncalled.pop()}({arguments})"
        forms = [
            *(f"({first} + {second})", f"({first} and {second})", f"({first} < {second} <= {third})"),
            *(f"({first} if {second} else {third})", f"note({first})", f"(len(LOG) - {first}) % 3"),
            *(f"({first}, {second})[{third} % 2]", f"max({first}, {second})"),
        ]
        if self.random.random() < 0.02:  # Seldom, as a function with an inner scope is not inlined.
            return f"sum({second} for a in range({first} % 3))"
        return self.random.choice(forms)

    def block(self, names, depth, in_loop, length=None):
        names, lines = list(names), []
        for _ in range(self.random.randint(1, 3) if length is None else length):
            lines += self._statement(names, depth, in_loop)
        if length is None and self.random.random() < 0.4:
            exits = ["break", "continue"] if in_loop else []
            lines.append(self.random.choice([*exits, f"return {self.expression(names, 1)}"]))
        return ["    " + line for line in lines]

    def _statement(self, names, depth, in_loop):
        value, name = self.expression(names, 2), self.random.choice("abcdef")
        kind = self.random.randrange(8 if depth > 1 else 4)
        if kind < 2:
            names.append(name)
            return [f"{name} = {value}"]
        if kind < 4:
            return [value if kind == 2 else f"{self.random.choice(names)} += {value}"]
        other = self.block(names, depth - 1, in_loop) if self.random.random() < 0.4 else []
        if kind == 4:
            body = self.block(names, depth - 1, in_loop)
            return [
                "try:",
                f"    note(1 // ({value}))",
                *body,
                "except ZeroDivisionError:",
                *(other or ["    pass"]),
            ]
        if kind == 5:
            head, body = f"if {value}:", self.block(names, depth - 1, in_loop)
        else:
            # The last variable keeps its value from one turn to the next, and has none before the loop.
            carried = f"k{depth}{len(names)}"
            head, body = f"for {name} in range({value} % 4):", self.block([*names, name], depth - 1, True)
            body[:0] = [f"    if {name}:", f"        note({carried})", f"    {carried} = {name} + 7"]
        return [head, *body, *(["else:", *other] if other else [])]
