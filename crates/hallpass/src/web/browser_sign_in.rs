//! A sign-in in a browser, by the API or on a page.

use axum::response::Response;
use hallpass_core::flows::SignInRequest;
use hallpass_core::model::{ClientInfo, Delivery, random_text};
use hallpass_core::services::sessions::Issued;

use super::RequestContext;
use super::context::SessionCookies;

/// A sign-in whose credentials go into cookies, on a browser that has its device cookie or gets one.
pub(crate) struct BrowserSignIn<'a> {
    context: RequestContext<'a>,
    device: String,
    sent_cookies: SessionCookies<'a>,
}

impl<'a> BrowserSignIn<'a> {
    pub(crate) fn new(context: RequestContext<'a>) -> Self {
        Self {
            device: context.device_cookie().map_or_else(random_text::<16>, str::to_owned),
            sent_cookies: context.sent_cookies(),
            context,
        }
    }

    pub(crate) fn device(&self) -> &str {
        &self.device
    }

    pub(crate) fn client(&self) -> ClientInfo<'_> {
        ClientInfo { device_id: Some(&self.device), ..self.context.client() }
    }

    pub(crate) fn keep_device(&self, mut response: Response) -> Response {
        self.context.app.site.cookies.set_device(response.headers_mut(), &self.device);
        response
    }

    /// A sign-in on this browser, which ends the session that it has.
    pub(crate) fn sign_in(&self, delivery: Delivery) -> SignInRequest<'_> {
        SignInRequest {
            delivery,
            client: self.client(),
            previous: self.sent_cookies.session_ref(),
            ..SignInRequest::default()
        }
    }

    pub(crate) fn finish(&self, issued: &Issued, response: Response) -> Response {
        self.context.deliver(Some(issued), self.keep_device(response))
    }
}
