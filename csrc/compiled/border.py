"""Writes the compiled model's text of pykern/runqueue/direct.py, from the protocol that it has to meet.

A call through cffi costs twenty compiled calls. So each field and each step of the run queues becomes a
C macro, which mypyc is told to use as it would one of its own primitives. Over the Python back end a view
has no address, and passes everything on.
"""

import ast
from dataclasses import dataclass
from pathlib import Path
from string import Template
from textwrap import indent

STUB = "pykern_macros"  # the module that the macros seem to come from; it is never imported
STRUCTS = {"Entity": "entity", "RunQueue": "runqueue", "Shared": "queues"}
SCALARS = {"int": "i64", "bool": "bool"}  # a type in the protocol, and as a macro takes or gives it
WRITTEN_OUT = {"shared", "rqs", "new_entity", "idle_entity", "allow", "waiting", "event_count", "take_events"}


@dataclass(frozen=True)
class Macro:
    name: str
    takes: tuple[str, ...]
    gives: str
    body: str  # in C, of the parameters a0, a1 and so on

    def definition(self) -> str:
        return f"#define {self.name}({', '.join(f'a{n}' for n in range(len(self.takes)))}) ({self.body})\n"

    def declaration(self) -> str:
        parameters = ", ".join(f"a{n}: {kind}" for n, kind in enumerate(self.takes))
        return f"def {self.name}({parameters}) -> {self.gives}: ...\n"


COLUMN_MACROS = (
    Macro("holds_int64_at", ("memoryview", "i64"), "bool", "is_int64_index(PyMemoryView_GET_BUFFER(a0), a1)"),
    Macro("int64_at", ("memoryview", "i64"), "i64", "((int64_t *)PyMemoryView_GET_BUFFER(a0)->buf)[a1]"),
)


class Border:
    def __init__(self, protocol: Path, template: Path) -> None:
        self.macros = list(COLUMN_MACROS)
        self._functions: list[str] = []
        classes = {it.name: it for it in ast.parse(protocol.read_text()).body if isinstance(it, ast.ClassDef)}
        members = {name: self._fields(classes[name], struct) for name, struct in STRUCTS.items()}
        members["Queues"] = self._steps(classes["Queues"])
        self._function("valued_insert", ["pointer", "pointer", "int", "int"], "None")
        self._function("valued_erase", ["pointer", "pointer"], "None")
        self._function("valued_first", ["pointer"], "int")
        self._function("valued_least_up_to", ["pointer", "int"], "int")
        addresses = "".join(f'{it.upper()}: Final = _function("{it}")\n' for it in self._functions)
        self.text = Template(template.read_text()).substitute(
            {name: indent(text, "    ") for name, text in members.items()}, addresses=addresses
        )

    def stub(self) -> str:
        return "from mypy_extensions import i64\n" + "".join(map(Macro.declaration, self.macros))

    def header(self) -> str:
        return "".join(map(Macro.definition, self.macros))

    def _fields(self, protocol: ast.ClassDef, struct: str) -> str:
        text = ""
        for member in protocol.body:
            if isinstance(member, ast.AnnAssign):
                text += self._field(struct, ast.unparse(member.target), ast.unparse(member.annotation), True)
            elif isinstance(member, ast.FunctionDef) and member.returns:
                text += self._field(struct, member.name, ast.unparse(member.returns), False)
        return text

    def _field(self, struct: str, name: str, kind: str, writable: bool) -> str:
        get, put = f"self.behind.{name}", f"self.behind.{name} = value"
        if kind in SCALARS:
            field, getter, setter = (
                f"((struct {struct} *)(a0))->{name}",
                f"{struct}_{name}",
                f"set_{struct}_{name}",
            )
            self.macros.append(Macro(getter, ("i64",), SCALARS[kind], field))
            self.macros.append(Macro(setter, ("i64", SCALARS[kind]), "None", f"{field} = (a1)"))
            get = f"{kind}(c.{getter}(self.at)) if self.at else _{kind}(self.behind, '{name}')"
            put = f"c.{setter}(self.at, value) if self.at else setattr(self.behind, '{name}', value)"
        else:
            kind = "Any"
        text = f"@property\ndef {name}(self) -> {kind}:\n    return {get}\n"
        return text + writable * f"@{name}.setter\ndef {name}(self, value: {kind}) -> None:\n    {put}\n"

    def _steps(self, protocol: ast.ClassDef) -> str:
        steps = (it for it in protocol.body if isinstance(it, ast.FunctionDef))
        return "".join(self._step(it) for it in steps if it.name not in WRITTEN_OUT)

    def _step(self, step: ast.FunctionDef) -> str:
        """`wake(entity, cpu)` is the C's `queues_wake(queues, entity, cpu)`."""
        kinds = {it.arg: ast.unparse(it.annotation) for it in step.args.posonlyargs if it.annotation}
        gives, function = ast.unparse(step.returns or ast.Constant(None)), f"queues_{step.name}"
        self._function(function, ["pointer", *kinds.values()], gives)

        def arguments(of_a_view: str) -> str:
            return ", ".join(
                name if kind in SCALARS else f"{name}.{of_a_view}" for name, kind in kinds.items()
            )

        parameters = "".join(f", {name}: {kind}" for name, kind in kinds.items())
        give = "" if gives == "None" else "return "
        return (
            f"def {step.name}(self{parameters}) -> {gives}:\n"
            "    if self.at:\n"
            f"        {give}c.call_{function}({function.upper()}, self.at, {arguments('at')})\n"
            "    else:\n"
            f"        {give}self.behind.{step.name}({arguments('behind')})\n"
        )

    def _function(self, name: str, takes: list[str], gives: str) -> None:
        """It lives in the cffi extension, so the macro's first parameter is its address."""
        passed = (f"a{n}" if kind in SCALARS else f"(void *)(a{n})" for n, kind in enumerate(takes, 1))
        call = f"((__typeof__(&{name}))(a0))({', '.join(passed)})"
        kinds = ("i64", *(SCALARS.get(kind, "i64") for kind in takes))
        self.macros.append(Macro(f"call_{name}", kinds, SCALARS.get(gives, "None"), call))
        self._functions.append(name)
