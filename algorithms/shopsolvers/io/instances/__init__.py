"""Instances of any problem: read from a file by its content, and written in our own formats."""

from shopsolvers.io.instances.documents import from_document, to_document, write_instance
from shopsolvers.io.instances.reading import InstanceFile, instance_name, read_instance

__all__ = ["InstanceFile", "from_document", "instance_name", "read_instance", "to_document", "write_instance"]
