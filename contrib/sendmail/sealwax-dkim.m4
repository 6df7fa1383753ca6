dnl With OpenDKIM, add this to sendmail.mc in place of sealwax.m4. A later milter sees the edits of
dnl an earlier one, so verifying comes before Sealwax, and signing after.
INPUT_MAIL_FILTER(`dkim-verify', `S=unix:/run/opendkim/verify.sock, F=T')dnl
INPUT_MAIL_FILTER(`sealwax', `S=unix:/run/sealwax/sealwax.sock, F=T, T=S:1m;R:1m;E:10m')dnl
INPUT_MAIL_FILTER(`dkim-sign', `S=unix:/run/opendkim/sign.sock, F=T')dnl
define(`confMAX_MIME_HEADER_LENGTH', `0/0')dnl
define(`confPRIVACY_FLAGS', defn(`confPRIVACY_FLAGS')` nobodyreturn')dnl
DAEMON_OPTIONS(`Name=reinject, Addr=127.0.0.1, Port=10026, InputMailFilters=dkim-sign')dnl
