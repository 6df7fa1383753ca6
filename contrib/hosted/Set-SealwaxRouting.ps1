<#
.SYNOPSIS
Routes a Microsoft 365 tenant's outside mail through a Sealwax gateway.

.DESCRIPTION
Makes two connectors and, for a round trip, three transport rules, all named "Sealwax ...". Run it
again to change them. First run "sealwax setup --hosted microsoft365" on the gateway, and
Connect-ExchangeOnline here. This script has not been run against the real service.

.PARAMETER Gateway
The gateway's host name. Its certificate must have this name and come from a public CA. For a round
trip, the name must be in one of the tenant's accepted domains.

.PARAMETER Routing
As given to "sealwax setup". With inline, the tenant then refuses mail that has not passed the
gateway, so change the MX records first.

.PARAMETER SecretFile
For a round trip: a copy of the gateway's hosted.secret.

.PARAMETER Remove
Removes the connectors and the rules.

.EXAMPLE
./Set-SealwaxRouting.ps1 -Gateway gateway.example.com -Routing round-trip -SecretFile hosted.secret -WhatIf
#>
[CmdletBinding(SupportsShouldProcess, DefaultParameterSetName = 'Set')]
param(
    [Parameter(Mandatory, ParameterSetName = 'Set')]
    [ValidatePattern('^([a-z0-9-]+\.)+[a-z][a-z0-9-]+$')]
    [string] $Gateway,

    [Parameter(ParameterSetName = 'Set')]
    [ValidateSet('inline', 'round-trip')]
    [string] $Routing = 'inline',

    [Parameter(ParameterSetName = 'Set')]
    [string] $SecretFile,

    [Parameter(Mandatory, ParameterSetName = 'Remove')]
    [switch] $Remove
)

$ErrorActionPreference = 'Stop'

$SecretField = 'X-Sealwax-Secret'
$ToGateway = 'Sealwax to the gateway'
$FromGateway = 'Sealwax from the gateway'
$OutboundRule = 'Sealwax outbound mail'
$InboundRule = 'Sealwax inbound mail'
$SecretRule = 'Sealwax remove the secret'
$OurRules = $OutboundRule, $InboundRule, $SecretRule

function Find-Named([string] $Kind, [string] $Name) {
    & "Get-$Kind" | Where-Object Name -EQ $Name
}

# Changes what exists in place, so that no mail passes while a rule is missing.
function Set-Named([string] $Kind, [string] $Name, [hashtable] $Properties) {
    if (-not $Cmdlet.ShouldProcess($Name, "Set $Kind")) { return }
    if (Find-Named $Kind $Name) {
        & "Set-$Kind" -Identity $Name @Properties
    } else {
        & "New-$Kind" -Name $Name @Properties | Out-Null
    }
}

function Remove-Named([string] $Kind, [string] $Name) {
    if ((Find-Named $Kind $Name) -and $Cmdlet.ShouldProcess($Name, "Remove $Kind")) {
        & "Remove-$Kind" -Identity $Name -Confirm:$false
    }
}

function Read-Secret {
    if (-not $SecretFile) { throw 'A round trip needs -SecretFile, a copy of hosted.secret.' }
    $Secret = Get-Content -LiteralPath $SecretFile -TotalCount 1
    if ($Secret -cnotmatch '^[A-Za-z0-9]{32,128}$') {
        throw "$SecretFile does not start with a line of 32 to 128 letters and digits."
    }
    $Secret
}

# Without CloudServicesMailEnabled, the tenant trusts no X-MS-Exchange-Organization field in the
# mail that the gateway hands it. Outsiders write some of that mail.
function Set-Connectors([bool] $RoundTrip) {
    $Type = if ($RoundTrip) { 'OnPremises' } else { 'Partner' }
    $Domains = if ($RoundTrip) { $null } else { '*' }

    Set-Named InboundConnector $FromGateway @{
        ConnectorType                = $Type
        SenderDomains                = '*'
        RequireTls                   = $true
        RestrictDomainsToCertificate = $true
        TlsSenderCertificateName     = $Gateway
        CloudServicesMailEnabled     = $false
        EFSkipLastIP                 = $true
    }
    Set-Named OutboundConnector $ToGateway @{
        ConnectorType            = $Type
        IsTransportRuleScoped    = $RoundTrip
        RecipientDomains         = $Domains
        UseMXRecord              = $false
        SmartHosts               = $Gateway
        TlsSettings              = 'DomainValidation'
        TlsDomain                = $Gateway
        CloudServicesMailEnabled = $false
    }
}

# Only the gateway knows the secret, so an outsider cannot claim to have passed it. There is a rule
# for each direction so that Exchange sends inside and outside recipients separate copies.
function Set-Rules([string] $Secret) {
    $Route = @{
        RouteMessageOutboundConnector       = $ToGateway
        ExceptIfHeaderContainsMessageHeader = $SecretField
        ExceptIfHeaderContainsWords         = $Secret
        RuleErrorAction                     = 'Defer'
        StopRuleProcessing                  = $true
    }

    Set-Named TransportRule $OutboundRule ($Route + @{ SentToScope = 'NotInOrganization' })
    Set-Named TransportRule $InboundRule ($Route + @{
            FromScope   = 'NotInOrganization'
            SentToScope = 'InOrganization'
        })
    Set-Named TransportRule $SecretRule @{
        HeaderContainsMessageHeader = $SecretField
        HeaderContainsWords         = $Secret
        RemoveHeader                = $SecretField
        RuleErrorAction             = 'Defer'
    }
    # Ours come last and in this order: footers are added before signing, and the secret is
    # removed only after both routing rules have seen it.
    foreach ($Name in $OurRules) {
        Set-Named TransportRule $Name @{ Priority = @(Get-TransportRule).Count - 1 }
    }
}

function Write-RuleWarnings {
    foreach ($Rule in Get-TransportRule | Where-Object Name -NotIn $OurRules) {
        if ($Rule.StopRuleProcessing -or $Rule.RouteMessageOutboundConnector) {
            Write-Warning "Mail that matches the rule '$($Rule.Name)' may skip the gateway, or keep the secret."
        } elseif ($Rule.ApplyHtmlDisclaimerText -and $Rule.ExceptIfHeaderContainsMessageHeader -ne $SecretField) {
            Write-Warning "The rule '$($Rule.Name)' will break signatures. Give it the exception of '$OutboundRule'."
        }
    }
}

$Cmdlet = $PSCmdlet
if (-not (Get-Command Get-OutboundConnector -ErrorAction SilentlyContinue)) {
    throw 'Run Connect-ExchangeOnline first.'
}
if ($Remove) {
    $OurRules | ForEach-Object { Remove-Named TransportRule $_ }
    Remove-Named OutboundConnector $ToGateway
    Remove-Named InboundConnector $FromGateway
} elseif ($Routing -eq 'round-trip') {
    $Secret = Read-Secret
    Set-Connectors $true
    Set-Rules $Secret
    Write-RuleWarnings
} else {
    $OurRules | ForEach-Object { Remove-Named TransportRule $_ }
    Set-Connectors $false
}
