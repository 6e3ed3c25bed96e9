"""Translates a listing into Promela. It shares no code with the checker, so that Spin is a second
opinion on the compiler as well. It knows the core of the language, and raises Unknown at the rest."""

import ast
import itertools
import re
from collections.abc import Callable

NIL = -99
# Spin follows no run past this value. Only tickets get there.
LARGEST = 9
SIGNS: dict[type[ast.AST], str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Eq: "==",
    ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip
# With these rewritten, a section is Python.
REWRITES = [
    (r"\bin ([^.:]+?)\.\.(.+?)(?=:| if |\)$)", r"in range(\1, \2)"),
    (r"\bin (\S+) to (.+?)(?=:| if |\)$)", r"in range(\1, \2 + 1)"),
    (r"^(\s*for \w+ in )(.+?) if (.+?):", r"\1where(\2, \3):"),
    (r"\b(await|until|goto) ([^;]+)", r"\1_(\2)"),
    (r"\brepeat:", "while repeat:"),
    (r"\batomic:", "with atomic:"),
    (r"^(\s+)(?!else)(\w+):", r"\1label(\2);"),
]


class Unknown(Exception):
    """A construct that this translator lacks."""


def statements(lines: list[str]) -> list[ast.stmt]:
    for pattern, replacement in REWRITES:
        lines = [re.sub(pattern, replacement, line) for line in lines]
    try:
        [section] = ast.parse("\n".join(["if 1:", *lines])).body
    except SyntaxError as error:
        raise Unknown(str(error)) from error
    assert isinstance(section, ast.If)
    return section.body


class Model:
    """What a listing declares."""

    def __init__(self, text: str, n: int) -> None:
        self.n = n
        self.sizes: dict[str, list[int]] = {}
        self.moduli: dict[str, int] = {}
        self.setup: list[str] = []
        self.kept: list[str] = []
        self.sections: dict[str, list[str]] = {}
        self.conditions: dict[str, list[str]] = {"invariant": [], "finally": []}
        for name, number in re.findall(r"^const (\w+) = (\d+)$", text, flags=re.M):
            text = re.sub(rf"\b{name}\b", number, text.replace(f"const {name} = {number}", ""))
        section: list[str] = []
        for line in filter(None, (line.split("#")[0].rstrip() for line in text.splitlines())):
            word, _, rest = line.partition(" ")
            if not word:
                section.append(line)
            elif line.endswith(":"):
                section = self.sections.setdefault(line[:-1], [])
            elif word in ("shared", "semaphore"):
                for declaration in re.split(r",(?![^\[]*\])", rest):
                    self.declare(declaration.strip())
            elif word == "local":
                self.kept += [" " + it.strip() for it in rest.split(",") if "=" in it]
            elif word in self.conditions:
                self.conditions[word].append(rest)
            elif word not in ("processes", "tickets"):
                raise Unknown(line)

    def constant(self, text: str) -> str:
        return str(Process(self, 0).value(ast.parse(text, mode="eval").body))

    def declare(self, declaration: str) -> None:
        parts = re.fullmatch(r"(\w+)((?:\[.*?\])*)(?: = (.*?))?(?: wraps at (.*))?", declaration)
        if not parts:
            raise Unknown(declaration)
        name, sizes, first, modulus = parts.groups()
        self.sizes[name] = [int(self.constant(size)) for size in re.findall(r"\[(.*?)\]", sizes)]
        if modulus:
            self.moduli[name] = int(self.constant(modulus))
        values = (first or "0").strip("[]").split(", ")
        for index, value in zip(range(self.length(name)), itertools.cycle(values)):
            ways = (f":: s_{name}[{index}] = {self.constant(way)}" for way in value.split(" or "))
            self.setup.append(f"if {' '.join(ways)} fi")

    def length(self, name: str) -> int:
        [rows, columns, *_] = [*self.sizes[name], 1, 1]
        return rows * columns


Value = int | str


class Process:
    """The code of one process, with a statement for each access to a shared variable."""

    def __init__(self, model: Model, me: int) -> None:
        self.model, self.me = model, me
        self.code: list[str] = []
        self.variables = {"idle"}
        self.temporaries: list[str] = []
        self.labels = (f"l{number}" for number in itertools.count())
        self.loops: list[tuple[str, str]] = []
        self.end = ""

    def emit(self, *lines: str) -> None:
        self.code += lines

    def place(self, label: str) -> None:
        self.emit(f"{label}: idle = 0")

    def keep(self, value: Value) -> str:
        name = f"t{len(self.temporaries)}"
        self.temporaries.append(name)
        self.variables.add(name)
        self.emit(f"{name} = {value}")
        return name

    def local(self, name: str) -> str:
        self.variables.add(f"v_{name}")
        return f"v_{name}"

    def number(self, value: Value) -> Value:
        if isinstance(value, str) or value == NIL:
            self.emit(f"assert({value} != {NIL})")
        return value

    def jump_if(self, condition: Value, label: str) -> None:
        self.emit(f"if :: {condition} -> goto {label} :: else fi")

    def unless(self, test: ast.expr, label: str) -> None:
        self.jump_if(f"!({self.number(self.value(test))})", label)

    def address(self, node: ast.expr) -> tuple[str, str]:
        indices: list[ast.expr] = []
        while isinstance(node, ast.Subscript):
            indices, node = [node.slice, *indices], node.value
        if not isinstance(node, ast.Name) or node.id not in self.model.sizes:
            raise Unknown(ast.unparse(node))
        offset = "0"
        for index, size in zip(map(self.value, indices), self.model.sizes[node.id]):
            self.emit(f"assert({index} >= 0 && {index} < {size})")
            offset = f"({offset}) * {size} + {index}"
        return node.id, f"s_{node.id}[{offset}]"

    def fitted(self, name: str, value: Value) -> str:
        modulus = self.model.moduli.get(name)
        return f"(({value}) % {modulus} + {modulus}) % {modulus}" if modulus else str(value)

    def bound(self, value: Value) -> None:
        """Keeps the other processes from seeing a value past the largest."""
        self.jump_if(f"{value} > {LARGEST} || ({value} < -{LARGEST} && {value} != {NIL})", "over")

    def arithmetic(self, sign: str, left: Value, right: Value) -> Value:
        a, b = self.number(left), self.number(right)
        if isinstance(a, int) and isinstance(b, int) and b > 0:
            return {"+": a + b, "-": a - b, "*": a * b, "/": a // b, "%": a % b}[sign]
        if sign in "/%":
            self.emit(f"assert({b} > 0)")
            rest = f"((({a}) % ({b}) + ({b})) % ({b}))"
            return self.keep(rest if sign == "%" else f"(({a}) - {rest}) / ({b})")
        return self.keep(f"({a}) {sign} ({b})")

    def value(self, node: ast.expr) -> Value:
        words = {"me": self.me, "n": self.model.n, "true": 1, "false": 0, "nil": NIL}
        match node:
            case ast.Constant(int(number)):
                return number
            case ast.Name(name) if name not in self.model.sizes:
                return words[name] if name in words else self.local(name)
            case ast.Name() | ast.Subscript():
                return self.keep(self.address(node)[1])
            case ast.UnaryOp(ast.Not(), operand):
                return self.keep(f"!({self.number(self.value(operand))})")
            case ast.UnaryOp(ast.USub(), ast.Constant(int(number))):
                return -number
            case ast.BinOp(left, operator, right):
                return self.arithmetic(SIGNS[type(operator)], self.value(left), self.value(right))
            case ast.BoolOp(operator, operands):
                result, done = self.keep(0), next(self.labels)
                for operand in operands:
                    self.emit(f"{result} = ({self.number(self.value(operand))} != 0)")
                    self.jump_if(result if isinstance(operator, ast.Or) else f"!{result}", done)
                self.place(done)
                return result
            case ast.Compare(left, [comparison], [right]):
                return self.compare(SIGNS[type(comparison)], left, right)
            case ast.Call(ast.Name(name), arguments):
                return self.call(name, arguments)
        raise Unknown(ast.unparse(node))

    def compare(self, sign: str, *sides: ast.expr) -> Value:
        left, right = (
            [self.value(part) for part in (side.elts if isinstance(side, ast.Tuple) else [side])]
            for side in sides
        )
        for value in left + right if sign not in ("==", "!=") else []:
            self.number(value)
        result = f"({left[-1]} {sign} {right[-1]})"
        for a, b in reversed(list(zip(left, right))[:-1]):
            result = f"({a} == {b} -> {result} : {a} {sign} {b})"
        return self.keep(result)

    def call(self, name: str, arguments: list[ast.expr]) -> Value:
        match name, arguments:
            case "coin", []:
                result = self.keep(0)
                self.emit(f"if :: {result} = 1 :: {result} = 0 fi")
            case "max" | "min", [ast.Name(array)]:
                parts = [self.keep(f"s_{array}[{it}]") for it in range(self.model.length(array))]
                result = self.extreme(name, [*parts])
            case "max" | "min", [a, b]:
                result = self.extreme(name, [self.value(a), self.value(b)])
            case "any" | "all", [ast.GeneratorExp(test, [ast.comprehension(target, over, [])])]:
                result, done = self.keep(int(name == "all")), next(self.labels)

                def decide() -> None:
                    self.emit(f"{result} = ({self.number(self.value(test))} != 0)")
                    self.jump_if(result if name == "any" else f"!{result}", done)

                self.count(ast.unparse(target), over, decide)
                self.place(done)
            case "swap" | "fetch_add" | "test_and_set" | "cas", [target, *operands]:
                variable, register = self.address(target)
                [first, second, *_] = [*map(self.value, operands), 1, 1]
                result, new = self.keep(0), self.keep(0)
                choice = f"({register} == {first} -> {second} : {register})"
                value = {"fetch_add": f"{register} + {first}", "cas": choice}.get(name, first)
                self.emit("atomic { idle = 0", f"{new} = {self.fitted(variable, value)}")
                self.bound(new)
                old = f"({register} == {first})" if name == "cas" else register
                self.emit(f"{result} = {old}", f"{register} = {new} }}")
            case _:
                raise Unknown(name)
        return result

    def extreme(self, name: str, values: list[Value]) -> str:
        result, sign = self.keep(self.number(values[0])), ">" if name == "max" else "<"
        for value in map(self.number, values[1:]):
            self.emit(f"{result} = ({value} {sign} {result} -> {value} : {result})")
        return result

    def count(self, name: str, over: ast.expr, body: Callable[[], None]) -> None:
        top, again, done = next(self.labels), next(self.labels), next(self.labels)
        filters: list[ast.expr] = []
        if isinstance(over, ast.Call) and ast.unparse(over.func) == "where":
            over, *filters = over.args
        ends = [*map(self.value, over.args)] if isinstance(over, ast.Call) else [self.model.n]
        counter, end = self.local(top), self.local(done)
        self.emit(f"{counter} = {ends[0] if len(ends) == 2 else 0}", f"{end} = {ends[-1]}")
        self.place(top)
        self.jump_if(f"{counter} >= {end}", done)
        self.emit(f"{self.local(name)} = {counter}")
        if not isinstance(over, ast.Call):
            self.jump_if(f"{counter} == {self.me}", again)
        for test in filters:
            self.unless(test, again)
        self.loops.append((again, done))
        body()
        self.loops.pop()
        self.place(again)
        self.emit(f"{counter}++", f"goto {top}")
        self.place(done)

    def block(self, body: list[ast.stmt]) -> None:
        for statement, following in zip(body, [*body[1:], None]):
            self.temporaries = []
            self.statement(statement, following)
            self.emit(*(f"{name} = 0" for name in self.temporaries))

    def assign(self, target: ast.expr, sign: str | None, source: ast.expr) -> None:
        is_local = isinstance(target, ast.Name) and target.id not in self.model.sizes
        name, register = ("", self.local(ast.unparse(target))) if is_local else self.address(target)
        old: Value = self.keep(register) if sign else 0
        value = self.arithmetic(sign, old, self.value(source)) if sign else self.value(source)
        value = self.keep(self.fitted(name, value))
        self.bound(value)
        self.emit(f"{register} = {value}")

    def statement(self, node: ast.stmt, following: ast.stmt | None) -> None:
        top, middle, done = next(self.labels), next(self.labels), next(self.labels)
        match node:
            case ast.Assign([target], source):
                self.assign(target, None, source)
            case ast.AugAssign(changed, operator, source):
                self.assign(changed, SIGNS[type(operator)], source)
            case ast.If(test, body, otherwise):
                self.unless(test, middle)
                self.block(body)
                self.emit(f"goto {done}")
                self.place(middle)
                self.block(otherwise)
                self.place(done)
            case ast.While(test, body):
                self.place(top)
                if ast.unparse(test) != "repeat":
                    self.unless(test, done)
                self.loops.append((middle, done))
                self.block(body)
                self.loops.pop()
                self.place(middle)
                match following:
                    case ast.Expr(ast.Call(ast.Name("until_"), [last])):
                        self.unless(last, top)
                    case _:
                        self.emit(f"goto {top}")
                self.place(done)
            case ast.For(target, over, body):
                self.count(ast.unparse(target), over, lambda: self.block(body))
            case ast.With(_, body):
                self.atomic(body, top, middle, done)
            case ast.Break() | ast.Continue():
                self.emit(f"goto {self.loops[-1][isinstance(node, ast.Break)]}")
            case ast.Return():
                self.emit(f"goto {self.end}")
            case ast.Assert(test):
                self.emit(f"assert({self.number(self.value(test))})")
            case ast.Expr(ast.Call(ast.Name("await_"), [test])):
                self.place(top)
                self.unless(test, top)
            case ast.Expr(ast.Call(ast.Name("goto_"), [ast.Name(label)])):
                self.emit(f"goto user_{label}")
            case ast.Expr(ast.Call(ast.Name("label"), [ast.Name(label)])):
                self.place(f"user_{label}")
            case ast.Expr(ast.Call(ast.Name("P" | "V" as name), [ast.Name(it)])):
                change = f"await {it} > 0; {it} -= 1" if name == "P" else f"{it} += 1"
                self.block(statements([f" atomic: {change}"]))
            case ast.Expr(ast.Name("doorway")):
                self.emit(f"waiting[{self.me}] = 1")
            case ast.Expr(ast.Call(ast.Name("until_"))) | ast.Pass():
                pass
            case ast.Expr(call):
                self.value(call)
            case _:
                raise Unknown(ast.unparse(node))

    def atomic(self, body: list[ast.stmt], top: str, failed: str, done: str) -> None:
        # A jump out of an atomic sequence ends it, unless it lands in another.
        self.place(top)
        self.emit("atomic { idle = 0")
        match body[0]:
            case ast.Expr(ast.Call(ast.Name("await_"), [test])):
                self.unless(test, failed)
                body = body[1:]
        self.block(body)
        self.emit("idle = 0 }", f"goto {done}")
        self.place(failed)
        self.emit(f"goto {top}")
        self.place(done)

    def section(self, name: str) -> None:
        self.end = next(self.labels)
        self.block(statements(self.model.sections[name]))
        self.place(self.end)

    def passages(self) -> None:
        """`phase` is 0 in the remainder, then 1 to 3 in the three sections, and 4 once they are over."""
        me, everybody = self.me, range(self.model.n)
        if self.model.kept:
            self.block(statements(self.model.kept))
        kept = set(self.variables)
        ahead = " | ".join(f"(waiting[{other}] << {other})" for other in everybody)
        self.emit("start: if :: quit = 1; goto rest :: idle = 0 fi")
        self.emit(f"d_step {{ phase[{me}] = 1; ahead[{me}] = {ahead} }}")
        self.section("lock")
        served = "; ".join(f"ahead[{other}] = ahead[{other}] & ~{1 << me}" for other in everybody)
        overtook = f"overtook = overtook || ahead[{me}]; ahead[{me}] = 0; waiting[{me}] = 0"
        self.emit(f"d_step {{ phase[{me}] = 2; {overtook}; {served} }}", f"phase[{me}] = 3")
        self.section("unlock")
        self.emit(f"phase[{me}] = 4", *(f"{it} = 0" for it in sorted(self.variables - kept)))
        self.emit(f"phase[{me}] = 0", "goto start")

    def body(self) -> str:
        # Nothing blocks, so that Spin's weak fairness is ours.
        ends = ["goto rest", "over: cut = 1", "rest: do :: idle == 0 -> idle = 0 od"]
        return ";\n".join([f"short {', '.join(sorted(self.variables))}", *self.code, *ends])


def translate(text: str, n: int) -> str:
    """A model with a claim for each verdict, named as in the checker's JSON."""
    model = Model(text, n)
    is_lock = "lock" in model.sections
    names = ["lock"] * n if is_lock else [it for it in model.sections if it != "init"]
    processes = [Process(model, me) for me in range(len(names))]
    for process, name in zip(processes, names):
        if is_lock:
            process.passages()
        else:
            process.section(name)
            process.emit(f"phase[{process.me}] = 4")
    first = Process(model, 0)
    first.emit("atomic { idle = 0", *model.setup)
    if "init" in model.sections:
        first.section("init")
    first.emit("ready = 1", *(f"run p{it.me}()" for it in processes), "idle = 0 }")

    def at(phase: int) -> str:
        return "(" + " + ".join(f"(phase[{it.me}] == {phase})" for it in processes) + ")"

    def holds(kind: str) -> str:
        terms = [re.sub(r"\b([a-z]\w*)", r"s_\1[0]", it) for it in model.conditions[kind]]
        return "(" + " && ".join(["1", *terms]) + ")"

    fair = "(<> cut) ||"
    progress = f"(([]<> (!{at(1)} || {at(2)})) && ([]<> (!{at(3)} || {at(4)})))"
    claims = {
        "invariant": f"[] (!ready || ({holds('invariant')} && "
        f"({at(4)} < {len(names)} || {holds('finally')})))",
        "safe_execution": "[] (ready || !ready)",
    }
    if is_lock:
        claims |= {
            "mutual_exclusion": f"[] ({at(2)} <= 1)",
            "deadlock_free": f"{fair} {progress}",
            "deadlock_free_if_all_try": f"{fair} (<> quit) || {progress}",
            "first_come_first_served": "[] !overtook",
            **{f"starves_{me}": f"{fair} []<> (phase[{me}] == 0)" for me in range(n)},
        }
    else:
        claims["deadlock_free"] = f"{fair} <> ({at(4)} == {len(names)})"
    count = len(names)
    return "\n".join([
        *(f"short s_{name}[{model.length(name)}];" for name in model.sizes),
        f"byte phase[{count}], waiting[{count}], ahead[{count}]; bit ready, quit, cut, overtook;",
        *(f"proctype p{it.me}() {{\n{it.body()}\n}}" for it in processes),
        f"init {{\n{first.body()}\n}}",
        *(f"ltl {name} {{ {formula} }}" for name, formula in claims.items()),
        "",
    ])  # fmt: skip
