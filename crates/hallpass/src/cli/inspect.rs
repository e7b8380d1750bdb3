//! `hallpass inspect`

use std::io::Read;

use serde_json::json;

use super::output::{self, Format};
use super::{Failure, Outcome, Tools};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The token, or - to read it from standard input
    jwt: String,
    /// The audience to test for [default: `tokens.audience`]
    #[arg(long)]
    audience: Option<String>,
    #[command(flatten)]
    format: Format,
}

pub(super) async fn run(tools: &Tools, mut args: Args) -> Outcome {
    if args.jwt == "-" {
        args.jwt.clear();
        std::io::stdin().take(64 * 1024).read_to_string(&mut args.jwt)?;
    }
    let jwt = args.jwt.trim().trim_start_matches("Bearer ").trim_matches('"');
    let found = tools
        .authority()
        .introspection
        .inspect(&tools.admin, jwt, args.audience.as_deref())
        .await?;
    let refusal = found.refusal.map(|refusal| refusal.to_string());
    if args.format.json {
        output::json(
            &json!({"header": found.header, "claims": found.claims, "valid": refusal.is_none(), "error": refusal}),
        )?;
    } else {
        for (title, part) in [("Header", found.header), ("Claims", found.claims)] {
            let lines = part.iter().flat_map(|part| {
                format!("{title} {part:#}").lines().map(crate::text::printable).collect::<Vec<_>>()
            });
            lines.into_iter().try_for_each(output::line)?;
        }
        if refusal.is_none() {
            output::line("The token is valid.")?;
        }
    }
    refusal.map_or(Ok(()), |cause| Err(Failure::Failed(cause)))
}
