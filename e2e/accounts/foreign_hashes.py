"""Prints password hashes as other systems' libraries make them, as a JSON list.

Costs are low where a library lets them be, since the format is what is tested.
"""

import base64
import hmac
import json
import unicodedata
from collections.abc import Callable

import argon2
import bcrypt
from django.conf import settings
from django.contrib.auth import hashers
from passlib import hash as passlib
from werkzeug.security import generate_password_hash

Hasher = Callable[[str], str]

PASSWORDS = {
    "plain": "correct horse battery",
    "short": "abc",
    "long": "a long passphrase, " * 6,
    "long, cut inside a letter": "x" + "ü" * 50,
    "composed": "pässwörd 密码 🔑",
    "decomposed": unicodedata.normalize("NFD", "pässwörd café"),
    "compatibility forms": "\uff50\uff41\uff53\uff53 \ufb01ve\u00a0\u00bd",
    "spaces at the ends": "  padded password ",
    "apostrophe": "the user's password",
}


def with_bcrypt(prefix: str) -> Hasher:
    """bcrypt reads 72 bytes. Its libraries used to cut the rest off, and now leave that to us."""

    def make(password: str) -> str:
        salt = bcrypt.gensalt(4, prefix=b"2a" if prefix == "2a" else b"2b")
        # PHP's $2y$ is $2b$ under another name.
        return f"${prefix}" + bcrypt.hashpw(password.encode()[:72], salt).decode()[3:]

    return make


def with_argon2(variant: argon2.Type) -> Hasher:
    return argon2.PasswordHasher(time_cost=2, memory_cost=256, parallelism=4, type=variant).hash


def with_django(hasher: hashers.BasePasswordHasher, **cost: int) -> Hasher:
    vars(hasher).update(cost)
    return lambda password: hasher.encode(password, hasher.salt())


def with_werkzeug(method: str) -> Hasher:
    return lambda password: generate_password_hash(password, method)


def with_wordpress(password: str) -> str:
    """Since 6.8. The quotes in a password from the login form are escaped first."""
    slashed = password.replace("'", "\\'")
    mac = hmac.digest(b"wp-sha384", slashed.encode(), "sha384")
    return "$wp" + with_bcrypt("2y")(base64.b64encode(mac).decode())


settings.configure()

CHEAP = {
    "bcrypt $2a$": with_bcrypt("2a"),
    "bcrypt $2b$": with_bcrypt("2b"),
    "bcrypt $2y$": with_bcrypt("2y"),
    "argon2-cffi i": with_argon2(argon2.Type.I),
    "argon2-cffi d": with_argon2(argon2.Type.D),
    "argon2-cffi id": with_argon2(argon2.Type.ID),
    "passlib pbkdf2_sha1": passlib.pbkdf2_sha1.using(rounds=1000).hash,
    "passlib pbkdf2_sha256": passlib.pbkdf2_sha256.using(rounds=1000).hash,
    "passlib pbkdf2_sha512": passlib.pbkdf2_sha512.using(rounds=1000).hash,
    "passlib scrypt": passlib.scrypt.using(rounds=8).hash,
    "passlib bcrypt_sha256": passlib.bcrypt_sha256.using(rounds=4).hash,
    "passlib bcrypt_sha256 v1": passlib.bcrypt_sha256.using(rounds=4, version=1).hash,
    "Django pbkdf2": with_django(hashers.PBKDF2PasswordHasher(), iterations=1000),
    "Django pbkdf2_sha1": with_django(hashers.PBKDF2SHA1PasswordHasher(), iterations=1000),
    "Django argon2": with_django(hashers.Argon2PasswordHasher(), memory_cost=256),
    "Django bcrypt": with_django(hashers.BCryptPasswordHasher(), rounds=4),
    "Django bcrypt_sha256": with_django(hashers.BCryptSHA256PasswordHasher(), rounds=4),
    "Django scrypt": with_django(hashers.ScryptPasswordHasher(), work_factor=256),
    "Werkzeug pbkdf2": with_werkzeug("pbkdf2:sha256:1000"),
    "Werkzeug scrypt": with_werkzeug("scrypt:256:8:1"),
    "WordPress bcrypt": with_wordpress,
    "passlib phpass": passlib.phpass.using(rounds=8).hash,
    "passlib apr_md5_crypt": passlib.apr_md5_crypt.hash,
    "passlib md5_crypt": passlib.md5_crypt.hash,
    "passlib sha256_crypt": passlib.sha256_crypt.using(rounds=5000).hash,
    "passlib sha512_crypt": passlib.sha512_crypt.using(rounds=1000).hash,
    "passlib ldap_des_crypt": passlib.ldap_des_crypt.hash,
    "passlib ldap_sha1": passlib.ldap_sha1.hash,
    "passlib ldap_salted_md5": passlib.ldap_salted_md5.hash,
    "passlib ldap_salted_sha512": passlib.ldap_salted_sha512.hash,
    "passlib ldap_pbkdf2_sha256": passlib.ldap_pbkdf2_sha256.using(rounds=1000).hash,
}

# What a real export holds, so none of these may count as an absurd cost.
AT_DEFAULT_COST = {
    "argon2-cffi": argon2.PasswordHasher().hash,
    "passlib scrypt": passlib.scrypt.hash,
    "Django pbkdf2": with_django(hashers.PBKDF2PasswordHasher()),
    "Django argon2": with_django(hashers.Argon2PasswordHasher()),
    "Django scrypt": with_django(hashers.ScryptPasswordHasher()),
    "Werkzeug": generate_password_hash,
}

# Each of these treats the password's bytes in a way of its own.
WITH_EVERY_PASSWORD = ["bcrypt $2b$", "argon2-cffi id", "passlib bcrypt_sha256", "Django pbkdf2"]

cases = [(name, make, "composed") for name, make in CHEAP.items()]
cases += [(f"{name} at default cost", make, "plain") for name, make in AT_DEFAULT_COST.items()]
cases += [
    (name, CHEAP[name], kind)
    for name in WITH_EVERY_PASSWORD
    for kind in PASSWORDS
    if kind != "composed"
]
cases += [("Django bcrypt_sha256", CHEAP["Django bcrypt_sha256"], "long")]
cases += [("WordPress bcrypt", with_wordpress, kind) for kind in ("plain", "apostrophe")]
cases += [(name, CHEAP[name], "plain") for name in ("passlib phpass", "passlib apr_md5_crypt")]

rows = [
    {"name": f"{name}, {kind}", "password": PASSWORDS[kind], "hash": make(PASSWORDS[kind])}
    for name, make, kind in cases
]
print(json.dumps(rows))
