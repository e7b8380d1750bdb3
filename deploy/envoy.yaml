# Envoy in front of an app, asking Hallpass about each request: `envoy -c envoy.yaml`. Change the
# name, the certificate and the two addresses. docs/forward-auth.md explains it.
#
# hallpass.toml needs:
#   public_url = "https://app.example.com"
#   trusted_proxies = ["127.0.0.1"]

static_resources:
  listeners:
    - address:
        socket_address: { address: 0.0.0.0, port_value: 443 }
      filter_chains:
        - transport_socket:
            name: tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                alpn_protocols: [h2, http/1.1]
                tls_certificates:
                  - certificate_chain: { filename: /etc/ssl/app/fullchain.pem }
                    private_key: { filename: /etc/ssl/app/key.pem }
          filters:
            - name: http
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: app
                use_remote_address: true
                # So that //admin and /x/../admin meet the route for /admin.
                normalize_path: true
                merge_slashes: true
                # For WebSockets and event streams.
                upgrade_configs: [{ upgrade_type: websocket }]
                stream_idle_timeout: 3600s

                early_header_mutation_extensions:
                  - name: identity
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
                      mutations:
                        # What Hallpass or an app would believe, and names such as X_Auth_User and
                        # X.Auth.User, which CGI and its heirs read as X-Auth-User.
                        - remove_on_match:
                            key_matcher:
                              safe_regex: { regex: "(remote|x-(remote|webauth|auth-request|forwarded|original))-.*" }
                        - remove_on_match:
                            key_matcher:
                              safe_regex: { regex: "x-auth-groups|x-rewrite-url|forwarded|proxy" }
                        - remove_on_match:
                            key_matcher:
                              safe_regex: { regex: "(x-real|x-client|true-client|cf-connecting)-ip" }
                        - remove_on_match:
                            key_matcher: { prefix: sec-forward-auth }
                        - remove_on_match:
                            key_matcher:
                              safe_regex: { regex: ".*[^:a-z0-9-].*" }
                        - append:
                            header: { key: X-Forwarded-Host, value: "%REQ(:authority)%" }

                route_config:
                  virtual_hosts:
                    - name: app
                      domains: ["app.example.com"]
                      routes:
                        # The check trades a cookie for a JWT, which is for the app alone.
                        - match: { path_separated_prefix: /api/auth/check }
                          direct_response: { status: 404 }
                          typed_per_filter_config: &unchecked
                            check:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        # With oauth-authorization-server spelt out, this would be too long for Envoy.
                        - match:
                            safe_regex:
                              regex: '/(auth/.*|api/auth/.*|api/sessions(/.*)?|\.well-known/(jwks\.json|oauth-auth[a-z-]+|openid-configuration))'
                          route: { cluster: hallpass }
                          typed_per_filter_config: *unchecked
                        - match: { prefix: / }
                          # The default would cut every download and stream after 15 s.
                          route: { cluster: app, timeout: 0s }
                          # To give the app a header of its own:
                          # request_headers_to_add:
                          #   - header: { key: Remote-User, value: "%REQ(X-Auth-Email)%" }
                          #     append_action: OVERWRITE_IF_EXISTS_OR_ADD
                          response_headers_to_add:
                            # Without it, a browser may show a page from its cache after logout.
                            - header: { key: Cache-Control, value: "private, no-cache" }
                              append_action: ADD_IF_ABSENT

                http_filters:
                  - name: check
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # The default is 403, which clients take for a refusal.
                      status_on_error: { code: ServiceUnavailable }
                      # Envoy adds Host and Authorization.
                      allowed_headers:
                        patterns:
                          - exact: accept
                          - exact: access-control-request-method
                          - exact: cookie
                          - exact: dpop
                          - exact: origin
                          - prefix: sec-fetch-
                          - exact: sec-websocket-version
                          - exact: user-agent
                          - exact: x-csrf-token
                          - exact: x-device-id
                          - prefix: x-forwarded-
                          - exact: x-request-id
                          - exact: x-requested-with
                      http_service:
                        server_uri: { uri: http://hallpass, cluster: hallpass, timeout: 15s }
                        path_prefix: /api/auth/check
                        authorization_request:
                          headers_to_add:
                            - { key: Sec-Forward-Auth, value: "1" }
                            # Demands go here:
                            # - { key: Sec-Forward-Auth-Query, value: "roles=staff" }
                        authorization_response:
                          # Each replaces the client's, even when it is empty. `cookie` is the
                          # client's cookies, less Hallpass's.
                          allowed_upstream_headers:
                            patterns:
                              - prefix: x-auth-
                              - exact: authorization
                              - exact: cookie
                  - name: router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

                # Envoy drops the headers of the check's own 503.
                local_reply_config:
                  mappers:
                    - filter:
                        status_code_filter:
                          comparison: { op: EQ, value: { default_value: 503, runtime_key: unused } }
                      headers_to_add:
                        - header: { key: Retry-After, value: "1" }

  clusters:
    - name: hallpass
      load_assignment:
        cluster_name: hallpass
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 8700 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: { http_protocol_options: {} }
          # Envoy's default of an hour is longer than Hallpass's `idle_timeout`.
          common_http_protocol_options: { idle_timeout: 600s }
    - name: app
      load_assignment:
        cluster_name: app
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 3000 }
