dnl Add to sendmail.mc, above the MAILER lines.
dnl In sealwax.conf: socket = unix:/run/sealwax/sealwax.sock
dnl
dnl With F=T, mail waits while Sealwax is down. Without, it would leave unsigned and in clear.
INPUT_MAIL_FILTER(`sealwax', `S=unix:/run/sealwax/sealwax.sock, F=T, T=S:1m;R:1m;E:10m')dnl
dnl
dnl Otherwise Sendmail rewrites MIME fields and boundaries inside signed content.
define(`confMAX_MIME_HEADER_LENGTH', `0/0')dnl
dnl
dnl Otherwise a bounce quotes decrypted mail.
define(`confPRIVACY_FLAGS', defn(`confPRIVACY_FLAGS')` nobodyreturn')dnl
dnl
dnl This listener takes the split copies of a message, and must not call Sealwax.
dnl In sealwax.conf: reinject = 127.0.0.1:10026
dnl Any DAEMON_OPTIONS line replaces the default listener on port 25, so see that it has its own.
DAEMON_OPTIONS(`Name=reinject, Addr=127.0.0.1, Port=10026, InputMailFilters=')dnl
