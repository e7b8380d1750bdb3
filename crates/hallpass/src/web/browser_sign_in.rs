//! A sign-in in a browser, by the API or on a page.

use axum::response::Response;
use hallpass_core::flows::SignIn;
use hallpass_core::model::{Client, Delivery, random_text};
use hallpass_core::services::sessions::Issued;

use super::Visit;
use super::visit::Brought;

/// A sign-in whose credentials go into cookies, on a browser that has its device cookie or gets one.
pub(crate) struct BrowserSignIn<'a> {
    visit: Visit<'a>,
    device: String,
    brought: Brought<'a>,
}

impl<'a> BrowserSignIn<'a> {
    pub(crate) fn new(visit: Visit<'a>) -> Self {
        Self {
            device: visit.device_cookie().map_or_else(random_text::<16>, str::to_owned),
            brought: visit.brought(),
            visit,
        }
    }

    pub(crate) fn device(&self) -> &str {
        &self.device
    }

    pub(crate) fn client(&self) -> Client<'_> {
        Client { device_id: Some(&self.device), ..self.visit.client() }
    }

    pub(crate) fn keep_device(&self, mut response: Response) -> Response {
        self.visit.app.site.cookies.set_device(response.headers_mut(), &self.device);
        response
    }

    /// A sign-in on this browser, which ends the session that it has.
    pub(crate) fn sign_in(&self, delivery: Delivery) -> SignIn<'_> {
        SignIn {
            delivery,
            client: self.client(),
            previous: self.brought.claim(),
            ..SignIn::default()
        }
    }

    pub(crate) fn finish(&self, issued: &Issued, response: Response) -> Response {
        self.visit.deliver(Some(issued), self.keep_device(response))
    }
}
