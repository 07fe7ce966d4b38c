"""Writing the pickles that a release wrote, without its code."""

import copyreg
import io
import pickle

CALLED = ("Plan", "Window")  # the classes that are called to make an object again


class Old:
    """An object as a release pickled it: its class's full name, its arguments and its state."""

    def __init__(self, name, /, *arguments, **state):
        module, _, short = f"spectral.{name}".rpartition(".")
        self.kind = type(short, (), {"__module__": module, "is_stand_in": True})
        self.arguments, self.state = arguments, state or None


class Pickler(pickle._Pickler):
    """Writes the names of stand-ins without looking them up in today's code."""

    def reducer_override(self, value):
        if not isinstance(value, Old):
            return NotImplemented
        if value.kind.__name__ in CALLED:
            return value.kind, value.arguments
        return copyreg.__newobj__, (value.kind, *value.arguments), value.state

    def save_reduce(self, *parts, obj=None):
        super().save_reduce(*parts)  # without `obj`, which is not of the class that it names

    def save_global(self, value, name=None):
        if not hasattr(value, "is_stand_in"):
            return super().save_global(value, name)
        return self.write(pickle.GLOBAL + f"{value.__module__}\n{value.__name__}\n".encode())


def loaded(old):
    """Load an old pickle, and then a new pickle of what it held."""
    Pickler(stream := io.BytesIO(), protocol=4).dump(old)
    return pickle.loads(pickle.dumps(pickle.loads(stream.getvalue())))
