# Traefik in front of an app, asking Hallpass about each request. This is dynamic configuration,
# for the file provider and an entry point named `websecure`:
#
#   traefik --entrypoints.websecure.address=:443 --providers.file.filename=/etc/traefik/app.yml
#
# Save it under another name, as there: Traefik takes a traefik.yml for its static configuration.
# Change the host name, the certificate and the two addresses. docs/forward-auth.md explains it.
#
# hallpass.toml needs:
#   public_url = "https://app.example.com"
#   trusted_proxies = ["127.0.0.1"]

http:
  # Neither router takes the check, so it is a 404: it trades a cookie for a JWT, which is for the
  # app alone.
  routers:
    hallpass:
      entryPoints: [websecure]
      rule: >-
        Host(`app.example.com`) && !PathRegexp(`^/api/auth/check(/|$)`) &&
        PathRegexp(`^/(auth/|api/auth/|api/sessions(/|$)|\.well-known/(jwks\.json|oauth-authorization-server|openid-configuration)$)`)
      priority: 2
      middlewares: [hallpass-unmark]
      service: hallpass
      tls: {}
    app:
      entryPoints: [websecure]
      # Some versions pass on an upgrade to h2c, which would be a tunnel past the check.
      rule: >-
        Host(`app.example.com`) && !PathRegexp(`^/api/auth/check(/|$)`) &&
        !HeaderRegexp(`Upgrade`, `(?i)h2c`)
      priority: 1
      middlewares: [hallpass-mark, hallpass-check, hallpass-unmark, hallpass-expire]
      service: app
      tls: {}

  middlewares:
    # forwardAuth cannot add a header of its own, but passes the request's on. "" removes one.
    hallpass-mark:
      headers:
        customRequestHeaders:
          Sec-Forward-Auth: "1"
          Sec-Forward-Auth-Query: ""
    hallpass-unmark:
      headers:
        customRequestHeaders:
          Sec-Forward-Auth: ""
          Sec-Forward-Auth-Query: ""

    hallpass-check:
      forwardAuth:
        # Demands go here, as in ?redirect=true&roles=staff. The client's query is not passed.
        address: http://127.0.0.1:8700/api/auth/check?redirect=true
        # Traefik then writes X-Forwarded-Method, -Uri, -Host and -For itself.
        trustForwardHeader: false
        # Without it, /auth/login becomes http://127.0.0.1:8700/auth/login.
        preserveLocationHeader: true
        maxResponseBodySize: 1048576
        # Each replaces the client's, even when it is empty. `Cookie` is the client's cookies, less
        # Hallpass's. Traefik cannot rename a header, so an app that wants Remote-User must be set
        # to read X-Auth-Email instead.
        authResponseHeaders:
          - X-Auth-User
          - X-Auth-Session
          - X-Auth-Roles
          - X-Auth-Email
          - X-Auth-Name
          - X-Auth-Username
          - Authorization
          - Cookie
        # The client's headers that match are removed: those that apps believe, and names such as
        # X_Auth_User and X.Auth.User, which CGI and its heirs read as X-Auth-User.
        authResponseHeadersRegex: "(?i)[^a-z0-9-]\
          |^(remote|x-remote|x-webauth|x-auth-request|x-original)-\
          |^x-forwarded-(user|email|groups|preferred-username|access-token)$\
          |^(x-auth-groups|x-rewrite-url|forwarded|(x|true)-client-ip|cf-connecting-ip|proxy)$"

    # Without Cache-Control, a browser may show a page from its cache after logout. Traefik can only
    # overwrite a header, so this sets Expires, which yields to the app's own max-age.
    hallpass-expire:
      headers:
        customResponseHeaders:
          Expires: "0"

  services:
    hallpass:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8700
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

tls:
  certificates:
    - certFile: /etc/ssl/app/fullchain.pem
      keyFile: /etc/ssl/app/key.pem
