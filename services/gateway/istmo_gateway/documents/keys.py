"""The operator's Ed25519 key. It is a file of its own: no event, and so no archive, ever holds it."""

import hashlib
import os
import tempfile
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from istmo_eventlog.log import Unavailable
from istmo_language.phrases import Phrase

VARIABLE = "ISTMO_SIGNING_KEY"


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


def read_public_key(path: Path) -> Ed25519PublicKey:
    try:
        key = pem.load_pem_public_key(path.read_bytes())
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise Unavailable(Phrase("documents.bad_public_key", path=str(path)))
    return key


def public_pem(key: Ed25519PublicKey) -> str:
    return key.public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo).decode()


def fingerprint(key: Ed25519PublicKey) -> str:
    return hashlib.sha256(key.public_bytes_raw()).hexdigest()[:32]
