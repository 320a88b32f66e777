"""What can go wrong with a mesh or a shape."""

from orthotop.base.errors import InputError, OrthotopError


class MeshError(InputError):
    """A fault in a mesh file. `where` names the file, and the line if there is one."""

    def __init__(self, message: str, where: object = "") -> None:
        super().__init__(message, str(where))
        self.message, self.where = message, str(where)

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class GeometryError(OrthotopError):
    """An operation on sound input failed, such as remeshing or a Boolean."""

    exit_status = 3
