--
-- PostgreSQL database dump
--

\restrict 0CbVhadOOdBOUbWZ9n59qDa2ZR0Wdv3XLAVFPoQ5SSYreXDarnpJzEwf9WBmRON

-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: hp_accounts; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_accounts (
    id text NOT NULL,
    email text,
    email_key text,
    email_verified bigint NOT NULL,
    password_hash text,
    disabled bigint NOT NULL,
    grants text NOT NULL,
    totp text,
    pending_totp text,
    totp_step bigint DEFAULT 0 NOT NULL,
    revision bigint NOT NULL,
    proof_revision bigint NOT NULL,
    spared text,
    created_at bigint NOT NULL
);


--
-- Name: hp_api_tokens; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_api_tokens (
    id text NOT NULL,
    hash text NOT NULL,
    user_id text,
    created_at bigint NOT NULL,
    expires_at bigint,
    last_used_at bigint,
    body text NOT NULL
);


--
-- Name: hp_counters; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_counters (
    name text NOT NULL,
    value bigint NOT NULL,
    resets_at bigint NOT NULL
);


--
-- Name: hp_documents; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_documents (
    name text NOT NULL,
    revision bigint NOT NULL,
    body text NOT NULL
);


--
-- Name: hp_events; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_events (
    id text NOT NULL,
    at bigint NOT NULL,
    kind text NOT NULL,
    user_id text,
    body text NOT NULL
);


--
-- Name: hp_followers; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_followers (
    id text NOT NULL,
    "position" bigint NOT NULL,
    lease_end bigint NOT NULL
);


--
-- Name: hp_identities; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_identities (
    id text NOT NULL,
    user_id text NOT NULL
);


--
-- Name: hp_links; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_links (
    hash text NOT NULL,
    user_id text NOT NULL,
    purpose bigint NOT NULL,
    expires_at bigint NOT NULL
);


--
-- Name: hp_log; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_log (
    "position" bigint NOT NULL,
    previous bigint NOT NULL,
    expires_at bigint NOT NULL,
    entry text NOT NULL
);


--
-- Name: hp_log_head; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_log_head (
    one bigint NOT NULL,
    id text NOT NULL,
    head bigint NOT NULL,
    old_head bigint NOT NULL,
    home text,
    CONSTRAINT hp_log_head_one_check CHECK ((one = 1))
);


--
-- Name: hp_marks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_marks (
    user_id text NOT NULL,
    name text NOT NULL,
    expires_at bigint NOT NULL
);


--
-- Name: hp_migrations; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_migrations (
    version bigint NOT NULL
);


--
-- Name: hp_outbox; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_outbox (
    id text NOT NULL,
    due_at bigint NOT NULL,
    attempts bigint NOT NULL,
    errand text NOT NULL
);


--
-- Name: hp_owed; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_owed (
    id text NOT NULL,
    at bigint NOT NULL,
    body text NOT NULL
);


--
-- Name: hp_recovery_codes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_recovery_codes (
    user_id text NOT NULL,
    hash text NOT NULL
);


--
-- Name: hp_sessions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_sessions (
    id text NOT NULL,
    user_id text NOT NULL,
    created_at bigint NOT NULL,
    ends_at bigint NOT NULL,
    account_revision bigint NOT NULL,
    origin text NOT NULL,
    grants text NOT NULL,
    grants_revision bigint NOT NULL,
    regranted bigint NOT NULL,
    version bigint NOT NULL,
    generation bigint NOT NULL,
    rotated_at bigint NOT NULL,
    rotation_key text,
    last_active_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    ip text,
    jkt text,
    held bigint NOT NULL,
    data text,
    upstream text,
    renew_at bigint,
    sweep_at bigint NOT NULL
);


--
-- Name: hp_versions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.hp_versions (
    user_id text NOT NULL,
    version bigint NOT NULL
);


--
-- Data for Name: hp_accounts; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_accounts (id, email, email_key, email_verified, password_hash, disabled, grants, totp, pending_totp, totp_step, revision, proof_revision, spared, created_at) FROM stdin;
01a2963e-3ffe-78ae-baf7-12ea315b7fae	pat@example.test	pat@example.test	0	$argon2id$v=19$m=19456,t=2,p=1$BqMxn9p1J7q3hR2joaMSxw$lCGBeT8R6pJ02Y8PSOECijokbxktDNYqChNN8MlAJt4	0	{"roles":["admin"],"scopes":["read"],"claims":{"org":"Åbo"}}	\N	\N	0	1797816991774	0	\N	1797816991742
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	sam@example.test	sam@example.test	0	$argon2id$v=19$m=19456,t=2,p=1$QfLelNvlIGWRUXAMF+ez0A$04rr2o0WjgcloEdpjBdTBuU4BwQjBQLL6Rtd3CiVcwM	0	{}	4756d1bc4a013825.iP_H3ckv04tzIsKZkvywxAMA9IIDf2EY36_InGzBY5pqbWoQgmzmgeCl4x2zfJVil2XVnLwK8yEUMLYBJrEUzzeEUn_BKAmZwQ5Ryh13-1cOCelI1lJiKMZCFfvzAJHSG77txwgRqA	\N	59927233	1797816991978	1797816991978	192509689d815a0ac3cca08430ad3e55	1797816991924
\.


--
-- Data for Name: hp_api_tokens; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_api_tokens (id, hash, user_id, created_at, expires_at, last_used_at, body) FROM stdin;
e775c1a9ee1eb09e	THE9w42kz--5CjUMna7-i0YtkhVNIYH008C80i9j5DI	01a2963e-3ffe-78ae-baf7-12ea315b7fae	1797816991903	1805592991903	\N	{"id":"e775c1a9ee1eb09e","name":"ci","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","roles":[],"scopes":["read"],"allowed_cidrs":[],"created_at":1797816991903,"expires_at":1805592991903}
\.


--
-- Data for Name: hp_counters; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_counters (name, value, resets_at) FROM stdin;
\.


--
-- Data for Name: hp_documents; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_documents (name, revision, body) FROM stdin;
secret_fingerprint	1	4756d1bc4a013825
session_store	1	{"store":"database","head":0,"count":0,"seen_at":1797816991703}
key_ring	3	{"keys":[{"info":{"kid":"4fa794b35531bddb","algorithm":"ES256","state":"retired","created_at":1797816991693,"state_at":1797816991858},"thumbprint":"QeZauf6WcfujLhIPf9MnUtMs95EIbgBvlfz7GNiiLgA","material":"4756d1bc4a013825.f1eAE49SraVS2tik-wABKJNKr-4tVQNAC4qmsrTtcALQ3CEa3HEgc1uU2ST0SxsMc0Fm4C_azBqrMnpVjQKlPABHDUpWsU7j8o6HGD3pH1mJODV4GkEpfVOaKsXYwnJmKjpspm4mQrnrXjlw7nHQthycq1eJIRWseWMOnVWyOYsOUep20sHc_6cqL3PyEXgMccpDnK-gf9TzG-B0k-itLm-20W0_IzyY6o5xtAAjWJQTgAah1LwXNUN5D0V_WGVBgDZ2olGKylBSOJKuEIFgQbMNJQBcfRoVdoNC5lONbyw65kWIIDtyATanOy5bqLhNYlyEeg","longest_token_life":{"secs":900,"nanos":0}},{"info":{"kid":"e233323b68a34f13","algorithm":"EdDSA","state":"active","created_at":1797816991849,"state_at":1797816991858},"thumbprint":"PZgwarxxXGHclMrHOHPL9Kq_KJ6NkevTUZdQSRuOYzE","material":"4756d1bc4a013825.87yRVDue946KZ0BXPpKYct2y2UFLs70Fawa4UQ6_mBrrZGnniwvSW27PvnXw_We25sIO8HdM56O7eqFRabDqcWVjG5VSdeJ1UoUfLcVuCN3TX816WigJyttJFPLub5GayneYkc1NZDgh13JX4l77fg2Vmrt97Xu3nAyqOA","longest_token_life":{"secs":900,"nanos":0}}],"withdrawn":[],"configured":"ES256"}
\.


--
-- Data for Name: hp_events; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_events (id, at, kind, user_id, body) FROM stdin;
06631ae329f830da21d8f214	1797816991742	user_created	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae329f830da21d8f214","at":1797816991742,"kind":"user_created","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":null,"actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{}}
06631ae32a5dc073bda99964	1797816991768	sign_in	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32a5dc073bda99964","at":1797816991768,"kind":"sign_in","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":"dd6c3d636dd9dcfb20e06152e095c22a","actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{"amr":["pwd"]}}
06631ae32a7530e743b8d67c	1797816991774	grants_changed	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32a7530e743b8d67c","at":1797816991774,"kind":"grants_changed","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":null,"actor":"service:admin_token","ip":"127.0.0.1","location":null,"device":null,"detail":{"roles":["admin"],"scopes":["read"]}}
06631ae32afa006893b409f3	1797816991808	sign_in	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32afa006893b409f3","at":1797816991808,"kind":"sign_in","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":"997dd67b11e178ac013aa5f0fb427b36","actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{"amr":["pwd"]}}
06631ae32b57c0b2b73babb8	1797816991832	sign_in	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32b57c0b2b73babb8","at":1797816991832,"kind":"sign_in","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":"ec5506babfa575e8e01328a0789f3d17","actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{"amr":["pwd"]}}
06631ae32b6760385fb42276	1797816991836	session_ended	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32b6760385fb42276","at":1797816991836,"kind":"session_ended","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":"997dd67b11e178ac013aa5f0fb427b36","actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{"reason":"logout"}}
06631ae32bd8a8b8dc0861e8	1797816991865	key_rotated	\N	{"id":"06631ae32bd8a8b8dc0861e8","at":1797816991865,"kind":"key_rotated","user_id":null,"session_id":null,"actor":"service:admin_token","ip":"127.0.0.1","location":null,"device":null,"detail":{"kid":"e233323b68a34f13","algorithm":"EdDSA"}}
06631ae32c3e38f4d6f883b7	1797816991891	sign_in	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32c3e38f4d6f883b7","at":1797816991891,"kind":"sign_in","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":"d46a95cf7c6df8c6c90cb7e063e1ea2b","actor":null,"ip":"127.0.0.1","location":null,"device":"Firefox on Linux","detail":{"amr":["pwd"]}}
06631ae32c42202512904525	1797816991892	new_device	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32c42202512904525","at":1797816991892,"kind":"new_device","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":"d46a95cf7c6df8c6c90cb7e063e1ea2b","actor":null,"ip":"127.0.0.1","location":null,"device":"Firefox on Linux","detail":{}}
06631ae32c693055d77f3cca	1797816991902	api_token_created	01a2963e-3ffe-78ae-baf7-12ea315b7fae	{"id":"06631ae32c693055d77f3cca","at":1797816991902,"kind":"api_token_created","user_id":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","session_id":null,"actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{"id":"e775c1a9ee1eb09e","name":"ci"}}
06631ae32cbf20ac38c01596	1797816991924	user_created	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	{"id":"06631ae32cbf20ac38c01596","at":1797816991924,"kind":"user_created","user_id":"01a2963e-40b4-7ee1-a7dd-d1d9dffb1649","session_id":null,"actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{}}
06631ae32d20c8dd4478f407	1797816991949	sign_in	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	{"id":"06631ae32d20c8dd4478f407","at":1797816991949,"kind":"sign_in","user_id":"01a2963e-40b4-7ee1-a7dd-d1d9dffb1649","session_id":"192509689d815a0ac3cca08430ad3e55","actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{"amr":["pwd"]}}
06631ae32d9210ef3285571f	1797816991978	factor_added	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	{"id":"06631ae32d9210ef3285571f","at":1797816991978,"kind":"factor_added","user_id":"01a2963e-40b4-7ee1-a7dd-d1d9dffb1649","session_id":"192509689d815a0ac3cca08430ad3e55","actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{}}
06631ae32dcca855b11f514b	1797816991993	password_reset_requested	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	{"id":"06631ae32dcca855b11f514b","at":1797816991993,"kind":"password_reset_requested","user_id":"01a2963e-40b4-7ee1-a7dd-d1d9dffb1649","session_id":null,"actor":null,"ip":"127.0.0.1","location":null,"device":null,"detail":{}}
\.


--
-- Data for Name: hp_followers; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_followers (id, "position", lease_end) FROM stdin;
\.


--
-- Data for Name: hp_identities; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_identities (id, user_id) FROM stdin;
\.


--
-- Data for Name: hp_links; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_links (hash, user_id, purpose, expires_at) FROM stdin;
Q1evqvxNRYxx-Vw5Gi9ozmcF9IfRCHby0d8K4Lw3Oyo	01a2963e-3ffe-78ae-baf7-12ea315b7fae	3	1798421791892
pqsYJ5P5qPESShub7afUn1QSw20aLM9Drl_9Epzn_O4	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	3	1798421791978
y_muIw91vA68REF7y9Z_n-pgAPp7XHpaMiC3ZZyfZ_g	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	1	1797818791993
\.


--
-- Data for Name: hp_log; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_log ("position", previous, expires_at, entry) FROM stdin;
1797816991696001	0	1797818011696	{"type":"keys","until":1797818011696}
1797816991775001	1797816991696001	1797818011775	{"type":"user","sub":"01a2963e-3ffe-78ae-baf7-12ea315b7fae","ver":1,"until":1797818011775}
1797816991836001	1797816991775001	1797818011836	{"type":"session","sid":"997dd67b11e178ac013aa5f0fb427b36","until":1797818011836}
1797816991836002	1797816991836001	1797818011000	{"type":"token","jti":"xhdQFl3hFpIQZLY5K2HMYg","until":1797818011000}
1797816991850001	1797816991836002	1797818011850	{"type":"keys","until":1797818011850}
1797816991859001	1797816991850001	1797818011859	{"type":"keys","until":1797818011859}
\.


--
-- Data for Name: hp_log_head; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_log_head (one, id, head, old_head, home) FROM stdin;
1	Of5x0UgJ3tjl	1797816991859001	1797816991850001	16389.738
\.


--
-- Data for Name: hp_marks; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_marks (user_id, name, expires_at) FROM stdin;
01a2963e-3ffe-78ae-baf7-12ea315b7fae	agent:	1832376991832
01a2963e-3ffe-78ae-baf7-12ea315b7fae	device:Q1Z3Hyfn7l7iWqty1T0LqV118F0QnE5-Jo-pZ2U1UyE	1832376991892
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	agent:	1832376991950
\.


--
-- Data for Name: hp_migrations; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_migrations (version) FROM stdin;
1
\.


--
-- Data for Name: hp_outbox; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_outbox (id, due_at, attempts, errand) FROM stdin;
\.


--
-- Data for Name: hp_owed; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_owed (id, at, body) FROM stdin;
\.


--
-- Data for Name: hp_recovery_codes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_recovery_codes (user_id, hash) FROM stdin;
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	qlbriH-VT0SGySR6NX9kA7kJlREbYxK3hjhmXohcySw
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	9VvQVAahkHgIksE8z3kqHYVyxG8Nnmh5GNxnysk66pU
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	lDavEB9XHIRkNE2cWGkCG9-RQxgvB9v4uOXislPYN2E
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	yBdK5-ra9iN9fTQvmGHAkDCP8SD581x2TYAi4vHdcWo
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	eYkxTEQkKRdDWshFl4z-DuJcvUkvok_HO7aERTUrHS0
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	ZbjJYmi9PSRHWHBXDsrkyFkGu6stE0Bc0mDSKUSvB74
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	rdgmQrGpcNaIPj0QN4PnZLMIBA6ECd3Te2jfy2d1lJY
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	sRFmQNwYO9PuNH9lkHuUOzcwhVbyVl2g6PYSaaUBFL4
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	Ia0pcggRSZPZ7RjChrZ6F6Ux687C2Bdmct_pJ27fTaY
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	uQMRq04LD-VJgJsrhf-zZ5Ta3uZEL0vPwuTWS46f7tE
\.


--
-- Data for Name: hp_sessions; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_sessions (id, user_id, created_at, ends_at, account_revision, origin, grants, grants_revision, regranted, version, generation, rotated_at, rotation_key, last_active_at, expires_at, ip, jkt, held, data, upstream, renew_at, sweep_at) FROM stdin;
dd6c3d636dd9dcfb20e06152e095c22a	01a2963e-3ffe-78ae-baf7-12ea315b7fae	1797816991764	1800408991764	1	{"salt":"KGzHOtGNnmJKSd7QlUcO7Q","delivery":"bearer","client_id":null,"auth_time":1797816991764,"amr":["pwd"],"user_agent":null,"device":{"id":null,"browser":null,"system":null},"provider":null,"provider_session":null}	{"roles":["admin"],"scopes":["read"],"claims":{"org":"Åbo"}}	1797816991774	1	1	0	1797816991764	\N	1797816991764	1798421791764	127.0.0.1	\N	0	\N	\N	\N	1798421791764
ec5506babfa575e8e01328a0789f3d17	01a2963e-3ffe-78ae-baf7-12ea315b7fae	1797816991829	1800408991829	1797816991774	{"salt":"ZmmVSb4zO2-ZnDQiVsG4Fg","delivery":"bearer","client_id":null,"auth_time":1797816991829,"amr":["pwd"],"user_agent":null,"device":{"id":null,"browser":null,"system":null},"provider":null,"provider_session":null}	{"roles":["admin"],"scopes":["read"],"claims":{"org":"Åbo"}}	1797816991774	0	1	1	1797816991845	C6gjaYP4pMD9gtb4qdwrnd2AMBKUQCQ0A8acO_yVlu0	1797816991845	1798421791845	127.0.0.1	\N	0	\N	\N	\N	1798421791829
d46a95cf7c6df8c6c90cb7e063e1ea2b	01a2963e-3ffe-78ae-baf7-12ea315b7fae	1797816991886	1800408991886	1797816991774	{"salt":"uxJou1v2jh0fmIahNSnp5A","delivery":"session","client_id":null,"auth_time":1797816991886,"amr":["pwd"],"user_agent":"Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0","device":{"id":"Q1Z3Hyfn7l7iWqty1T0LqV118F0QnE5-Jo-pZ2U1UyE","browser":"Firefox","system":"Linux"},"provider":null,"provider_session":null}	{"roles":["admin"],"scopes":["read"],"claims":{"org":"Åbo"}}	1797816991774	0	1	0	1797816991886	\N	1797816991886	1798421791886	127.0.0.1	\N	0	{"cart":[7]}	\N	\N	1798421791886
192509689d815a0ac3cca08430ad3e55	01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	1797816991946	1800408991946	1	{"salt":"PV7dAefmhQst0lsE66CfeA","delivery":"bearer","client_id":null,"auth_time":1797816991946,"amr":["pwd"],"user_agent":null,"device":{"id":null,"browser":null,"system":null},"provider":null,"provider_session":null}	{}	1	0	0	0	1797816991946	\N	1797816991946	1798421791946	127.0.0.1	\N	0	\N	\N	\N	1798421791946
\.


--
-- Data for Name: hp_versions; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.hp_versions (user_id, version) FROM stdin;
01a2963e-3ffe-78ae-baf7-12ea315b7fae	1
01a2963e-40b4-7ee1-a7dd-d1d9dffb1649	0
\.


--
-- Name: hp_accounts hp_accounts_email_key_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_accounts
    ADD CONSTRAINT hp_accounts_email_key_key UNIQUE (email_key);


--
-- Name: hp_accounts hp_accounts_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_accounts
    ADD CONSTRAINT hp_accounts_pkey PRIMARY KEY (id);


--
-- Name: hp_api_tokens hp_api_tokens_hash_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_api_tokens
    ADD CONSTRAINT hp_api_tokens_hash_key UNIQUE (hash);


--
-- Name: hp_api_tokens hp_api_tokens_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_api_tokens
    ADD CONSTRAINT hp_api_tokens_pkey PRIMARY KEY (id);


--
-- Name: hp_counters hp_counters_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_counters
    ADD CONSTRAINT hp_counters_pkey PRIMARY KEY (name);


--
-- Name: hp_documents hp_documents_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_documents
    ADD CONSTRAINT hp_documents_pkey PRIMARY KEY (name);


--
-- Name: hp_events hp_events_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_events
    ADD CONSTRAINT hp_events_pkey PRIMARY KEY (id);


--
-- Name: hp_followers hp_followers_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_followers
    ADD CONSTRAINT hp_followers_pkey PRIMARY KEY (id);


--
-- Name: hp_identities hp_identities_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_identities
    ADD CONSTRAINT hp_identities_pkey PRIMARY KEY (id);


--
-- Name: hp_links hp_links_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_links
    ADD CONSTRAINT hp_links_pkey PRIMARY KEY (hash);


--
-- Name: hp_log_head hp_log_head_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_log_head
    ADD CONSTRAINT hp_log_head_pkey PRIMARY KEY (one);


--
-- Name: hp_log hp_log_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_log
    ADD CONSTRAINT hp_log_pkey PRIMARY KEY ("position");


--
-- Name: hp_marks hp_marks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_marks
    ADD CONSTRAINT hp_marks_pkey PRIMARY KEY (user_id, name);


--
-- Name: hp_migrations hp_migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_migrations
    ADD CONSTRAINT hp_migrations_pkey PRIMARY KEY (version);


--
-- Name: hp_outbox hp_outbox_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_outbox
    ADD CONSTRAINT hp_outbox_pkey PRIMARY KEY (id);


--
-- Name: hp_owed hp_owed_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_owed
    ADD CONSTRAINT hp_owed_pkey PRIMARY KEY (id);


--
-- Name: hp_recovery_codes hp_recovery_codes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_recovery_codes
    ADD CONSTRAINT hp_recovery_codes_pkey PRIMARY KEY (user_id, hash);


--
-- Name: hp_sessions hp_sessions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_sessions
    ADD CONSTRAINT hp_sessions_pkey PRIMARY KEY (id);


--
-- Name: hp_versions hp_versions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_versions
    ADD CONSTRAINT hp_versions_pkey PRIMARY KEY (user_id);


--
-- Name: hp_api_tokens_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_api_tokens_user ON public.hp_api_tokens USING btree (user_id);


--
-- Name: hp_counters_expiry; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_counters_expiry ON public.hp_counters USING btree (resets_at);


--
-- Name: hp_events_at; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_events_at ON public.hp_events USING btree (at);


--
-- Name: hp_events_kind; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_events_kind ON public.hp_events USING btree (kind, id);


--
-- Name: hp_events_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_events_user ON public.hp_events USING btree (user_id, id);


--
-- Name: hp_identities_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_identities_user ON public.hp_identities USING btree (user_id);


--
-- Name: hp_links_expiry; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_links_expiry ON public.hp_links USING btree (expires_at);


--
-- Name: hp_links_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_links_user ON public.hp_links USING btree (user_id);


--
-- Name: hp_log_expiry; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_log_expiry ON public.hp_log USING btree (expires_at);


--
-- Name: hp_marks_expiry; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_marks_expiry ON public.hp_marks USING btree (expires_at);


--
-- Name: hp_outbox_due; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_outbox_due ON public.hp_outbox USING btree (due_at);


--
-- Name: hp_sessions_renewal; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_sessions_renewal ON public.hp_sessions USING btree (renew_at) WHERE (renew_at IS NOT NULL);


--
-- Name: hp_sessions_sweep; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_sessions_sweep ON public.hp_sessions USING btree (sweep_at);


--
-- Name: hp_sessions_user; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX hp_sessions_user ON public.hp_sessions USING btree (user_id);


--
-- Name: hp_api_tokens hp_api_tokens_user_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_api_tokens
    ADD CONSTRAINT hp_api_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.hp_accounts(id) ON DELETE CASCADE;


--
-- Name: hp_identities hp_identities_user_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_identities
    ADD CONSTRAINT hp_identities_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.hp_accounts(id) ON DELETE CASCADE;


--
-- Name: hp_recovery_codes hp_recovery_codes_user_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.hp_recovery_codes
    ADD CONSTRAINT hp_recovery_codes_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.hp_accounts(id) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--

\unrestrict 0CbVhadOOdBOUbWZ9n59qDa2ZR0Wdv3XLAVFPoQ5SSYreXDarnpJzEwf9WBmRON

