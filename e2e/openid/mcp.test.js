// The MCP TypeScript SDK on both sides: a registered client, and a server that asks Hallpass about tokens.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { InvalidTokenError } from "@modelcontextprotocol/sdk/server/auth/errors.js";
import { requireBearerAuth } from "@modelcontextprotocol/sdk/server/auth/middleware/bearerAuth.js";
import { mcpAuthMetadataRouter } from "@modelcontextprotocol/sdk/server/auth/router.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import express from "express";
import { freePort } from "../harness/processes.js";
import { BILLING, ok, startProvider } from "./provider.js";

const SERVER = { ...BILLING, id: "notes", scopes: ["introspect"] };

async function startMcpServer(t, provider, resource) {
  async function verifyAccessToken(token) {
    const { active, aud, client_id, scope, exp, sub } = ok(
      await provider.post("introspection", SERVER, { token }),
    );
    if (!active || aud !== resource.href) throw new InvalidTokenError("the token is not good here");
    return { token, clientId: client_id, scopes: scope.split(" "), expiresAt: exp, extra: { sub } };
  }
  const scopes = ["notes:read"];
  const resourceMetadataUrl = `${resource.origin}/.well-known/oauth-protected-resource/mcp`;
  const app = express()
    .use(
      mcpAuthMetadataRouter({
        oauthMetadata: provider.metadata,
        resourceServerUrl: resource,
        scopesSupported: scopes,
      }),
    )
    .post(
      "/mcp",
      requireBearerAuth({
        verifier: { verifyAccessToken },
        requiredScopes: scopes,
        resourceMetadataUrl,
      }),
      async (request, response) => {
        const [server, transport] = [
          new McpServer({ name: "notes", version: "1" }),
          new StreamableHTTPServerTransport({}),
        ];
        server.registerTool("whoami", {}, ({ authInfo }) => ({
          content: [{ type: "text", text: authInfo.extra.sub }],
        }));
        await server.connect(transport);
        await transport.handleRequest(request, response);
      },
    )
    .get("/mcp", (_, response) => response.sendStatus(405));
  const listener = app.listen(resource.port, "127.0.0.1");
  t.after(() => listener.close().closeAllConnections());
  await once(listener, "listening");
}

/** What an app gives the SDK to keep its state in. */
function storage(client_id) {
  const kept = {};
  const redirectUrl = "http://localhost:33418/callback";
  return {
    kept,
    redirectUrl,
    clientMetadata: { redirect_uris: [redirectUrl] },
    clientInformation: () => ({ client_id }),
    tokens: () => kept.tokens,
    codeVerifier: () => kept.verifier,
    saveTokens: (tokens) => Object.assign(kept, { tokens }),
    saveCodeVerifier: (verifier) => Object.assign(kept, { verifier }),
    redirectToAuthorization: (url) => Object.assign(kept, { url }),
    invalidateCredentials: () => Object.assign(kept, { tokens: undefined }),
  };
}

for (const prefix of ["", "/_hallpass"]) {
  test(`a registered MCP client signs in at "${prefix}/", refreshes, and stops at logout`, async (t) => {
    const [port, resource] = [
      await freePort(),
      new URL(`http://127.0.0.1:${await freePort()}/mcp`),
    ];
    const agent = {
      id: "agent",
      redirect_uris: ["http://localhost/callback"],
      scopes: ["notes:read"],
      audiences: [resource.href, "api"],
    };
    const config = { public_url: `http://127.0.0.1:${port}${prefix}`, clients: [agent, SERVER] };
    const provider = await startProvider(t, config, { port });
    await startMcpServer(t, provider, resource);
    const [authProvider, browser] = [
      storage(agent.id),
      await provider.browserOf("pat", { scopes: ["notes:read"] }),
    ];
    const connection = () => [
      new Client({ name: "agent", version: "1" }),
      new StreamableHTTPClientTransport(resource, { authProvider }),
    ];

    const [first, transport] = connection();
    await assert.rejects(first.connect(transport), UnauthorizedError);
    await transport.finishAuth((await browser.visit(authProvider.kept.url)).params.code);
    const [client, again] = connection();
    await client.connect(again);
    t.after(() => client.close());
    const whoami = async () => (await client.callTool({ name: "whoami" })).content[0].text;
    assert.equal(await whoami(), "pat");

    ok(await provider.post("revocation", agent, { token: authProvider.kept.tokens.access_token }));
    assert.equal(await whoami(), "pat");
    await browser.session.logout();
    await assert.rejects(whoami, UnauthorizedError);
  });
}
