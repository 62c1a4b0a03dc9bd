# A site rewords any of these in messages.en.yaml, in portal.templates_dir.

# Shared words
contact.default: IT
advice.ask: If you need access, ask {contact} and give them the reference below.
advice.tell: If this keeps happening, tell {contact} and give them the reference below.
advice.wait: Wait a minute, then try again.
note.groups_withheld: Your sign-in provider left your groups out because you are in too many, so no rule by group can admit you.
note.reference: Reference
note.needs_script: Dashboards need JavaScript.
action.sign_in: Sign in
action.sign_in_again: Sign in again
action.sign_out: Sign out
action.other_account: Use another account
action.cancel: Cancel
action.continue: Continue
action.without_filters: Continue without filters
action.retry: Try again
action.reload: Reload the page
action.home: Go to the home page
action.new_tab: Open in a new tab
action.dismiss: Dismiss

# The portal
portal.title: Dashboards
portal.untitled: Dashboard
portal.search: Search dashboards
portal.matches: "Found: {count}"
portal.no_match: No dashboard matches. Try fewer or other words.
portal.favourites: Favourites
portal.favourite: Favourite
portal.recent: Recently opened
portal.pages: Overviews
portal.all: All dashboards
portal.other: Other dashboards
portal.switch: Switch
portal.full_screen: Full screen
portal.copy_link: Copy link
portal.copied: Copied
portal.embed: Embed this
portal.embed_text: "Paste this into a page on one of these sites:"
portal.copy_code: Copy code
portal.not_saved: That could not be saved. Reload the page and try again.
portal.empty: No dashboards have been shared with you.
portal.empty_advice: If you expected some, ask {contact}.
portal.no_account: You have no GoodData account yet, so these dashboards will not open.
portal.no_account_advice: Ask {contact} to link {account} to one.

# The element
element.loading: Loading…
element.unreachable: The dashboard cannot be reached. Trying again shortly.
element.no_name: This dashboard has no name attribute.
element.bad_params: This dashboard's params attribute is not valid JSON.

# In a dashboard's frame
frame.silent: Not seeing your dashboard?
frame.reconnecting: The dashboard is reconnecting…
frame.offline: The connection was lost
frame.unreachable: GoodData cannot be reached
frame.check_network: Check your network or VPN.
frame.retrying: This page tries again by itself.
frame.intercepted: This page must be reloaded
frame.intercepted_text: A service in front of this site wants you to sign in to it again.
frame.outage: GoodData is not working just now
frame.outage_text: The service that draws this dashboard has a fault, or is being maintained.
frame.blocked: Your browser blocks this dashboard here
frame.blocked_text: Its privacy settings keep GoodData from working inside another page. The dashboard works in a tab of its own.
frame.no_permission: You do not have permission to see this dashboard
frame.no_permission_text: It has not been shared with you in GoodData. If you need it, ask {contact}.
frame.refused_text: Your account there may not exist yet, or may not be set up for this site. Ask {contact} to check it.
frame.not_allowed: GoodData does not allow its dashboards on this site
frame.not_allowed_text: A setting at GoodData is missing. Tell {contact}.
frame.sandboxed: This page does not let the dashboard start
frame.sandboxed_text: Ask the page's editor to remove the sandbox attribute from its frame.
frame.ended_text: Sign in again to see this dashboard. You will come back to this page.
connect.title: Sign in to see this dashboard
connect.again: If you have signed in in the other window, press the button once more.
connect.no_window: Your browser blocked the sign-in window. Allow pop-ups for this page, and press the button again.
connect.go_back: Close this window, and press the button in the dashboard once more.

# Signing in and out
page.wait: One moment
page.signing_in: Signing you in
page.signing_out: Signing you out
page.sign_out: Sign out?
page.sign_out_text: This signs you out in every tab of this browser.
page.sign_out_site_text: This signs you out of this site.
page.close_tabs: A dashboard that you opened in a tab of its own can go on working for a while. Close any such tab.
page.close_browser: On a shared computer, close the browser as well.
page.still_at_provider: You may still be signed in to your company's other sites.
page.signed_in: You are signed in
page.signed_in_text: Close this tab, and go on in the one that you came from.
page.link_shortened: The link that you followed was too long to keep during sign-in, so its filters were lost. Open the link once more, and it will keep them.

# A form that arrived with no session
form.title: Nothing was saved yet
form.text: "You were signed out before this form arrived. Keep this tab open: it still has all that you entered."
form.next: Sign in, which opens another tab. Then come back and send it again.
form.ready: You are signed in now, and can send it again.
form.send: Send again
form.by_hand: To send it again, reload this page with the browser's own button, and confirm.
form.copy: A copy of what you wrote

# Failures, by the cause that the log has. Those with no title of their own take one of these three.
title.account: This account cannot be used here
title.sign_in: Sign-in did not finish
title.unavailable: Temporarily unavailable
signed_out.title: You are signed out
signed_out.text: Sign in to see this. You will come back to this page.
not_found.title: There is no such page
not_found.text: Check the address, or start from the home page.
embed_unknown.title: There is no such dashboard
embed_unknown.text: It may have been renamed or removed.
embed_denied.title: You do not have access to this dashboard
embed_denied.text: It is limited to certain people.
path_denied.title: You do not have access to this page
path_denied.text: It is limited to certain people.
no_gooddata_email.title: You have no GoodData account yet
no_gooddata_email.text: You are signed in as {account}, which is not linked to a GoodData account.
no_gooddata_email.advice: Ask {contact} to link it to one, and give them the reference below.
gooddata_refused.title: GoodData refused your login
gooddata_refused.text: GoodData did not accept a login as {account}. The account may not exist there, or may not be set up for single sign-on.
gooddata_refused.advice: Ask {contact} to check it, and give them the reference below.
gooddata_unavailable.title: GoodData is not working just now
gooddata_unavailable.text: The service that draws this dashboard has a fault, or is being maintained.
gooddata_busy.title: GoodData is busy
gooddata_busy.text: It has asked the gateway to wait.
gooddata_login_route.title: Sign in and out through the portal
gooddata_login_route.text: GoodData's own login is not available at this address.
gooddata_unreachable.title: GoodData is not answering
gooddata_unreachable.text: The gateway could not reach it. It may be restarting.
gooddata_timeout.title: GoodData is not answering
gooddata_timeout.text: It took too long to answer. It may be busy.
gooddata_overloaded.title: GoodData is not keeping up
gooddata_overloaded.text: Too many requests are already waiting for it. Yours was not passed on.
upstream_unreachable.title: The portal is not answering
upstream_unreachable.text: The gateway could not reach it. It may be restarting.
upstream_timeout.title: The portal is not answering
upstream_timeout.text: It took too long to answer. It may be busy.
upstream_busy.title: The portal is busy
upstream_busy.text: Too many requests are under way.
upstream_overloaded.title: The portal is not keeping up
upstream_overloaded.text: Too many requests are already waiting for it. Yours was not passed on.
mint_rate.title: Too many dashboards at once
mint_rate.text: You have opened too many dashboards in the last minute.
mint_failed.title: Dashboards are unavailable
mint_failed.text: The gateway cannot make a GoodData login.
link_invalid.title: This dashboard link is not valid
link_invalid.text: Reload the page that it is on.
handoff_invalid.title: The dashboard could not be opened
handoff_invalid.text: Its link was used already or has expired, or your browser is blocking cookies.
params_too_long.title: This dashboard has too many filters
params_too_long.text: With its filters, its address may have up to 8,192 characters.
path_too_long.title: This address is too long
path_too_long.text: A path may have up to 8,192 characters.
path_ambiguous.title: This address is ambiguous
path_ambiguous.text: Its path can be read in ways that lead to different places.
path_ambiguous.advice: Use the plain address, with no dots, doubled slashes or encoded separators.
destination_invalid.title: That cannot be moved or copied there
destination_invalid.text: The destination must be one plain, full address in the same part of this site.
method_not_allowed.title: That cannot be done here
method_not_allowed.text: This address does not take this kind of request.
cross_origin.title: That request came from another site
cross_origin.text: It was not carried out.
page_stale.title: That was not saved
page_stale.text: Someone else has signed in since that page was opened.
form_from_other_site.title: Nothing was saved
form_from_other_site.text: That form came from another site, and it arrived without your sign-in. It was not passed on.
form_from_other_site.advice: If that site is meant to send forms here, tell {contact}.
right_ended.title: That was stopped
right_ended.text: You were signed out, or lost access, while it was under way.
client_stalled.title: The upload stalled
client_stalled.text: Check your connection and try again.
login_rate.title: Too many sign-ins
login_rate.text: Too many sign-ins have come from your network.
forward_auth_misconfigured.title: This site is not set up correctly
forward_auth_misconfigured.text: The gateway was not told which page you asked for.
internal.title: Something went wrong
internal.text: The gateway could not finish this request.
login_stale.text: This sign-in was used already or was left open too long, or your browser is blocking cookies.
login_too_old.text: This site needs a recent sign-in, and your company's sign-in service used an old one.
provider_refused.text: "Your company's sign-in service did not sign you in: {detail}"
provider_unavailable.text: The gateway cannot reach your company's sign-in service just now. Try again in a moment.
store_unavailable.text: The gateway cannot use its session store just now. You have not been signed out; try again in a moment.
token_invalid.text: The gateway could not accept the answer from your company's sign-in service.
invalid_token.text: "The bearer token was not accepted: {detail}."
clock_skew.text: The provider's clock read {theirs} and the gateway's reads {ours}. They must agree within a minute.
claim_missing.text: "Your sign-in provider did not say who you are: it sent no {claim} claim."
identity_malformed.text: "Your account's {claim} cannot be used: {detail}."
email_unverified.text: Your sign-in provider has not verified the address {account}. Verify it there, then sign in again.
not_allowed.text: The account {account} is not among those that may use this site.
gooddata_user_id_invalid.title: Your GoodData account cannot be found
gooddata_user_id_invalid.text: The sign-in of {account} gives no user id that GoodData accepts.
