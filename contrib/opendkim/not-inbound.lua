-- The split copies of an inbound message reach the MTA from 127.0.0.1, like our own mail.
-- Without this, an outsider who forges our From could have one signed.
if odkim.get_header(ctx, "X-Sealwax-Inbound", 0) ~= nil then
    odkim.set_result(ctx, SMFIS_ACCEPT)
end
