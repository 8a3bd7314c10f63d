"""The operator's Ed25519 key. It is a file of its own: no event, and so no archive, ever holds it."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from istmo_eventlog.log import Unavailable
from istmo_language.phrases import Phrase

VARIABLE = "ISTMO_SIGNING_KEY"
_PUBLIC = re.compile(rb"-----BEGIN PUBLIC KEY-----.*?-----END PUBLIC KEY-----", re.DOTALL)


def key_path(log: str) -> Path:
    if named := os.environ.get(VARIABLE):
        return Path(named)
    if "://" in log:
        raise Unavailable(Phrase("documents.key_unnamed", variable=VARIABLE))
    return Path(log) / "signing-key.pem"


def signing_key(log: str, create: bool = False) -> Ed25519PrivateKey:
    """A key in the log's folder is made on first use. A named one only with `create`, lest a typo change keys."""
    path = key_path(log)
    if not path.exists():
        if os.environ.get(VARIABLE) and not create:
            raise Unavailable(Phrase("documents.no_key", path=str(path), variable=VARIABLE))
        _make(path)
    try:
        key = pem.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise Unavailable(Phrase("documents.bad_private_key", path=str(path)))
    return key


def _make(path: Path) -> None:
    """Only its owner can read it. Of two processes that make it at once, both end with the same key."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft:
        key = Ed25519PrivateKey.generate()
        draft.write(key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption()))
        draft.flush()
        os.fsync(draft.fileno())
        try:
            path.hardlink_to(draft.name)
        except FileExistsError:
            return


def rotate(log: str) -> None:
    """The old key signs no more, and only its public half is kept."""
    path, kept = key_path(log), public_pems(log)
    draft = path.with_name(f"{path.name}.next")
    draft.write_text(kept, "ascii")
    draft.replace(_retired(path))
    _make(draft)
    draft.replace(path)


def public_pems(log: str, create: bool = False) -> str:
    """The key in use, and then those that signed before it."""
    key, retired = signing_key(log, create).public_key(), _retired(key_path(log))
    keys = {fingerprint(key): key} | read_public_keys([retired] if retired.exists() else [])
    return "".join(
        k.public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo).decode() for k in keys.values()
    )


def _retired(path: Path) -> Path:
    return path.with_name(f"{path.name}.retired")


def read_public_keys(paths: Iterable[Path]) -> dict[str, Ed25519PublicKey]:
    """By fingerprint. A file may hold several."""
    return {fingerprint(key): key for path in paths for key in public_keys_in(path.read_bytes(), str(path))}


def public_keys_in(text: bytes, name: str) -> list[Ed25519PublicKey]:
    try:
        found = [pem.load_pem_public_key(one) for one in _PUBLIC.findall(text)]
    except (ValueError, UnsupportedAlgorithm):
        found = []
    keys = [key for key in found if isinstance(key, Ed25519PublicKey)]
    if not keys or len(keys) < len(found):
        raise Unavailable(Phrase("documents.bad_public_key", path=name))
    return keys


def fingerprint(key: Ed25519PublicKey) -> str:
    return hashlib.sha256(key.public_bytes_raw()).hexdigest()[:32]
