"""A Flask app that signs its users in with Authlib, set up as Authlib's manual says."""

import os
from typing import Any

from authlib.integrations.flask_client import OAuth
from flask import Flask, url_for

app = Flask(__name__)
app.secret_key = os.urandom(32)
hallpass = OAuth(app).register(
    "hallpass",
    client_id=os.environ["CLIENT_ID"],
    client_secret=os.environ["CLIENT_SECRET"],
    server_metadata_url=os.environ["ISSUER"] + "/.well-known/openid-configuration",
    client_kwargs={"scope": "openid email groups", "code_challenge_method": "S256"},
)


@app.get("/login")
def login() -> object:
    return hallpass.authorize_redirect(url_for("callback", _external=True))


@app.get("/callback")
def callback() -> dict[str, Any]:
    token = hallpass.authorize_access_token()
    renewed = hallpass.fetch_access_token(
        grant_type="refresh_token", refresh_token=token["refresh_token"]
    )
    return {"id_token": token["userinfo"], "userinfo": hallpass.userinfo(token=renewed)}
