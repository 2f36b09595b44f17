"""How a ledger is written safely on the file system that holds it."""

import contextlib
from pathlib import Path

import psutil

from shopsolvers.model.errors import InputError

_LOCAL = "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL"
# A write-ahead log needs memory that all readers share, and `status` may run on another machine than the driver.
_SHARED = "PRAGMA journal_mode = DELETE; PRAGMA synchronous = FULL"
_NETWORK = {
    *("nfs", "nfs4", "lustre", "gpfs", "beegfs", "ceph", "cifs", "smb3", "smbfs", "panfs", "wekafs", "afs", "gfs2"),
    *("ocfs2", "9p", "virtiofs", "fuse.glusterfs", "fuse.ceph-fuse", "fuse.ceph"),
}
_LOCKLESS = {"fuse.sshfs", "fuse.s3fs", "fuse.rclone", "fuse.gcsfuse", "fuse.mountpoint-s3", "davfs", "webdav", "pvfs2"}
_LOCAL_LOCKS = {
    *("nolock", "nolocks", "locallocks", "local_lock=all", "local_lock=posix", "local_lock=flock"),
    *("localflock", "noflock", "nobrl"),
}


def _mount_of(folder: Path) -> tuple[str, set[str]]:
    """The kind of file system, and its options. Of several on one place, the last hides the others."""
    with contextlib.suppress(OSError):
        place = folder.resolve()
        above = [each for each in psutil.disk_partitions(all=True) if place.is_relative_to(each.mountpoint)]
        if above:
            mount = max(reversed(above), key=lambda each: len(each.mountpoint))
            return mount.fstype, set(mount.opts.split(","))
    return "", set()


def journal_for(folder: Path) -> str:
    """SQLite's settings. A file system on which two machines could write at once is refused."""
    kind, options = _mount_of(folder)
    lacking = sorted(options & _LOCAL_LOCKS) or (["no flock"] if kind == "lustre" and "flock" not in options else [])
    if kind in _LOCKLESS or (kind in _NETWORK and lacking):
        cause = f"its file system ({', '.join([kind, *lacking])}) has no locks that hold between machines"
        advice = "Give --out a folder on a local disk, and copy the results over afterwards"
        raise InputError(f"{cause}, so a ledger there could be damaged. {advice}", file=folder)
    return _SHARED if kind in _NETWORK else _LOCAL
