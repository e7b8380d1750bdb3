"""Prints what `manage.py dumpdata` does for a small site. Its arguments go to that command."""

import sys

import django
from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command

settings.configure(
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
)
django.setup()
call_command("migrate", verbosity=0)

users = get_user_model().objects
ada = users.create_user("ada", "ada@example.test", "correct horse battery", is_staff=True)
ada.groups.create(name="Senior editors")
users.create_user("ben", "ben@example.test", "correct horse battery", is_active=False)
users.create_user("cy", "", "correct horse battery")
call_command("dumpdata", *sys.argv[1:])
