// Chromium's own stand-in for a phone or a security key.

/**
 * Gives `tab` an authenticator, which answers within `touched`. It would answer the autofill too,
 * with nobody choosing, so the browser offers that only if `autofill` is set.
 */
export async function virtualAuthenticator(tab, { autofill = false } = {}) {
  if (!autofill) {
    await tab.addInitScript(
      "if (window.PublicKeyCredential) PublicKeyCredential.isConditionalMediationAvailable = null",
    );
  }
  const cdp = await tab.context().newCDPSession(tab);
  await cdp.send("WebAuthn.enable");
  const { authenticatorId } = await cdp.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
      automaticPresenceSimulation: false,
    },
  });
  const send = (command, params) => cdp.send(`WebAuthn.${command}`, { authenticatorId, ...params });
  return {
    send,
    async touched(action) {
      await send("setAutomaticPresenceSimulation", { enabled: true });
      const result = await action();
      await send("setAutomaticPresenceSimulation", { enabled: false });
      return result;
    },
  };
}
