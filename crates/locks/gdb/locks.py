"""gdb's view of the locks library: pretty-printers, and the command `locks-owner`.

It reads memory only, so it works on a core dump too. Python 3.6 is enough.
"""

import importlib
import re
import struct
from typing import Any, Iterator, List, Optional, Tuple

# gdb has no type stubs.
gdb: Any = importlib.import_module("gdb")

RUST_MUTEX = re.compile(r"locks::mutex::Mutex<")
RUST_GUARD = re.compile(r"lock_api::mutex::(Arc)?MutexGuard<")


def plain_type(value: Any) -> Any:
    return value.type.strip_typedefs().unqualified()


def type_name(value: Any) -> str:
    return str(plain_type(value).tag or value.type.unqualified().name or "")


def words(value: Any, code: str, count: int) -> Tuple[int, ...]:
    """The first `count` words of the object, each as `struct` reads `code`."""
    layout = struct.Struct(f"={count}{code}")
    return layout.unpack(bytes(gdb.selected_inferior().read_memory(value.address, layout.size)))


def describe_thread(thread: Any) -> str:
    name = f', "{thread.name}"' if thread.name else ""
    return f"thread {thread.num} (LWP {thread.ptid[1]}{name})"


def describe_owner(tid: int) -> str:
    for thread in gdb.selected_inferior().threads():
        if thread.ptid[1] == tid:
            return describe_thread(thread)
    return f"LWP {tid}, which gdb does not know"


def mutex_state(value: Any) -> str:
    """Our mutexes have `__count`, `__owner` and `__kind` where glibc's do."""
    _, count, owner, _, kind = words(value, "I", 5)
    if kind == 0xFFFFFFFF:
        return "destroyed"
    of_type = {1: "recursive, ", 2: "error-checking, "}.get(kind & 3, "")
    if owner == 0:
        return of_type + "unlocked"
    times = f" {count} times" if kind & 3 == 1 and count > 1 else ""
    return f"{of_type}locked{times} by {describe_owner(owner)}"


def rwlock_state(value: Any) -> str:
    writer = words(value, "I", 7)[6]
    return f"write-locked by {describe_owner(writer)}" if writer else "no writer"


def cond_state(value: Any) -> str:
    users = words(value, "Q", 1)[0] >> 47 & (1 << 16) - 1
    return f"{users} waiting"


PRINTED = {"locks_mutex_t": mutex_state, "locks_rwlock_t": rwlock_state, "locks_cond_t": cond_state}
OWNED = {"pthread_mutex_t": mutex_state, "pthread_rwlock_t": rwlock_state, **PRINTED}


class CPrinter:
    def __init__(self, value: Any) -> None:
        self._value = value

    def to_string(self) -> str:
        return "{" + PRINTED[type_name(self._value)](self._value) + "}"


def first_field(value: Any) -> Any:
    return value[plain_type(value).fields()[0]]


class RustMutexPrinter:
    def __init__(self, value: Any) -> None:
        self._inner = first_field(value)

    def to_string(self) -> str:
        state = self._inner["raw"]["state"]
        # The other algorithms have no one word that tells.
        if "::AdaptiveMutex<" not in type_name(state) or state.address is None:
            return "Mutex"
        return "Mutex (locked)" if words(state["word"], "I", 1)[0] else "Mutex (unlocked)"

    def children(self) -> Iterator[Tuple[str, Any]]:
        yield "data", first_field(self._inner["data"])


def printer_for(value: Any) -> Any:
    name = type_name(value)
    if name in PRINTED and value.address is not None:
        return CPrinter(value)
    return RustMutexPrinter(value) if RUST_MUTEX.match(name) else None


def guards_in(frame: Any) -> Iterator[Tuple[str, int]]:
    """The guards among the frame's variables, each with the address of its mutex."""
    try:
        block = frame.block()
    except RuntimeError:
        return
    while block is not None:
        for symbol in block:
            if (symbol.is_variable or symbol.is_argument) and RUST_GUARD.match(symbol.type.tag or ""):
                try:
                    yield symbol.name, int(symbol.value(frame)["mutex"])
                except gdb.error:
                    continue
        block = None if block.function else block.superblock


def rust_guards(mutex: Any) -> List[str]:
    """A Rust mutex records no owner, so this searches every stack for its guards."""
    found = []
    selected_thread, selected_frame = gdb.selected_thread(), gdb.selected_frame()
    try:
        for thread in gdb.selected_inferior().threads():
            thread.switch()
            frame: Optional[Any] = gdb.newest_frame()
            while frame is not None:
                for name, address in guards_in(frame):
                    if address == int(first_field(mutex).address):
                        found.append(f"{describe_thread(thread)} has the guard `{name}` in {frame.name()}")
                frame = frame.older()
    finally:
        selected_thread.switch()
        selected_frame.select()
    return found


def owner_of(value: Any) -> str:
    while plain_type(value).code in (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_REF):
        value = value.referenced_value()
    if RUST_MUTEX.match(type_name(value)):
        if RustMutexPrinter(value).to_string() == "Mutex (unlocked)":
            return "unlocked"
        return "\n".join(rust_guards(value)) or "no guard of it is visible on any stack"
    if type_name(value) in OWNED:
        return OWNED[type_name(value)](value)
    # std::mutex and its kin wrap a C object.
    if plain_type(value).code == gdb.TYPE_CODE_STRUCT and plain_type(value).fields():
        return owner_of(first_field(value))
    raise gdb.GdbError("That is not a mutex or a read-write lock.")


class OwnerCommand(gdb.Command):  # type: ignore[misc]
    """Show which thread holds a mutex or a read-write lock: locks-owner EXPRESSION"""

    def __init__(self) -> None:
        super().__init__("locks-owner", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION)

    def invoke(self, argument: str, from_tty: bool) -> None:
        try:
            print(owner_of(gdb.parse_and_eval(argument)))
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from None


# Each of our libraries in a process may load this file. Only an object file's printers go before
# those of Rust's standard library.
OwnerCommand()
(gdb.current_objfile() or gdb).pretty_printers.insert(0, printer_for)
