/** Why a verifier could not be set up, or has lost its server. */
export class SetupError extends Error {
  override readonly name = "SetupError";

  /** Only the package makes these: the arguments may change in any release. */
  constructor(
    /** A setting cannot work, the server will not have these settings, or it did not answer. More may come. */
    readonly kind: "setting" | "refused" | "unreachable",
    detail: string,
  ) {
    const lead = {
      setting: "",
      refused: "the server refused this verifier: ",
      unreachable: "the server could not be reached: ",
    };
    super(lead[kind] + detail);
  }
}
