<#
.SYNOPSIS
Installs credbay.
.PARAMETER From
The https:// URL or the folder that has the release's archives and SHA256SUMS.
.PARAMETER Dir
Where credbay goes.
.PARAMETER Sha256
A checksum that the archive must have too.
.PARAMETER NoModifyPath
On Windows, leaves the user's PATH as it is.
#>
[CmdletBinding()]
param([string]$From, [string]$Dir, [string]$Sha256, [switch]$NoModifyPath)

# An unset variable must not turn the pin off.
if ($PSBoundParameters.ContainsKey('Sha256') -and -not $Sha256) { throw '-Sha256 needs a value' }

# This block keeps its settings and names out of a session that runs the script with Invoke-Expression.
& {
    $ErrorActionPreference = 'Stop'
    # Windows PowerShell 5.1 downloads many times slower while it shows progress.
    $ProgressPreference = 'SilentlyContinue'

    # scripts/release fills this in.
    $releaseUrl = ''

    $onWindows = [Environment]::OSVersion.Platform -eq 'Win32NT'
    $program = if ($onWindows) { 'credbay.exe' } else { 'credbay' }

    # Gives a pattern for the end of the archive's name. Windows on arm64 runs x86-64 programs.
    function Get-ArchivePattern {
        if ($onWindows) { return 'x86_64-pc-windows-(?:msvc|gnu)\.zip' }
        $cpu = (uname -m) -replace 'arm64', 'aarch64'
        if ($IsMacOS) { "$cpu-apple-darwin\.tar\.gz" } else { "$cpu-unknown-linux-gnu\.tar\.gz" }
    }

    # Puts that file of the release into the work folder, and gives its path there.
    function Get-ReleaseFile([string]$name) {
        $path = Join-Path $work $name
        try {
            if ($From -like 'https://*') {
                $response = Invoke-WebRequest -UseBasicParsing -Uri "$From/$name"
                [IO.File]::WriteAllBytes($path, $response.RawContentStream.ToArray())
            } else {
                Copy-Item -LiteralPath (Join-Path $From $name) -Destination $path
            }
        } catch {
            throw "can't get $From/${name}: $_"
        }
        $path
    }

    function Get-CheckedArchive {
        $pattern = "^[0-9a-f]{64}  credbay-[0-9.]+-$(Get-ArchivePattern)$"
        $lines = @(Get-Content -LiteralPath (Get-ReleaseFile 'SHA256SUMS') | Where-Object { $_ -cmatch $pattern })
        if ($lines.Count -gt 1) { $lines = @($lines -match 'msvc') }
        if ($lines.Count -ne 1) { throw "$From/SHA256SUMS doesn't list exactly one archive for this machine" }
        $listed, $name = $lines[0] -split '  '
        $archive = Get-ReleaseFile $name
        $actual = (Get-FileHash -Algorithm SHA256 -LiteralPath $archive).Hash.ToLowerInvariant()
        foreach ($expected in $listed, $Sha256) {
            if ($expected -and $actual -ne $expected) {
                throw "$name has the checksum $actual, not '$expected'; nothing was installed"
            }
        }
        $archive
    }

    # Gives the path of the executable.
    function Expand-Program([string]$archive) {
        if ($onWindows) {
            Add-Type -AssemblyName System.IO.Compression.FileSystem
            [IO.Compression.ZipFile]::ExtractToDirectory($archive, $work)
        } else {
            tar -xzf $archive -C $work
            if ($LASTEXITCODE) { throw "can't unpack $archive" }
        }
        Join-Path ($archive -replace '\.(zip|tar\.gz)$') $program
    }

    # The new executable is tried beside the old one before it takes its place. Gives its version.
    function Install-Program([string]$unpacked) {
        $path, $new = (Join-Path $Dir $program), (Join-Path $Dir "new-$PID-$program")
        $null = [IO.Directory]::CreateDirectory($Dir)
        try {
            [IO.File]::Copy($unpacked, $new, $true)
            $version = try { & $new --version } catch { Write-Warning "$_" }
            if (-not $version -or $LASTEXITCODE) { throw "the new credbay doesn't run here; nothing was installed" }
            # Windows can rename a running program, but can't replace or delete it.
            $old = Join-Path $Dir "old-$PID-$program"
            if ([IO.File]::Exists($path)) { [IO.File]::Move($path, $old) }
            try {
                [IO.File]::Move($new, $path)
            } catch {
                if ([IO.File]::Exists($old)) { [IO.File]::Move($old, $path) }
                throw
            }
        } finally {
            [IO.File]::Delete($new)
        }
        Get-ChildItem -LiteralPath $Dir -Filter "old-*-$program" | Remove-Item -ErrorAction SilentlyContinue
        $version
    }

    # The registry is edited directly, since .NET's setter would expand the %VARIABLES% in the PATH for good.
    function Add-ToUserPath {
        $key = [Microsoft.Win32.Registry]::CurrentUser.CreateSubKey('Environment')
        $folders = @($key.GetValue('Path', '', 'DoNotExpandEnvironmentNames') -split ';' -ne '')
        if ($folders -notcontains $Dir) {
            $key.SetValue('Path', (($folders + $Dir) -join ';'), 'ExpandString')
            # Removing a variable, even one that is not there, tells Explorer to read them all again.
            [Environment]::SetEnvironmentVariable('CREDBAY_INSTALLER', [NullString]::Value, 'User')
        }
        $key.Close()
        $env:PATH += ";$Dir"
    }

    if (-not $From) { $From = $releaseUrl }
    if (-not $From) { throw 'this installer has no address to download from; give one, or a folder, with -From' }
    if ($From -like '*://*' -and $From -notlike 'https://*') { throw "-From must be an https:// URL or a folder, not $From" }
    $From = $From.TrimEnd('/')
    if (-not $Dir) { $Dir = if ($onWindows) { "$env:LOCALAPPDATA\Programs\credbay\bin" } else { "$HOME/.local/bin" } }
    $Dir = $ExecutionContext.SessionState.Path.GetUnresolvedProviderPathFromPSPath($Dir)

    $work = Join-Path ([IO.Path]::GetTempPath()) "credbay-$([guid]::NewGuid())"
    $null = [IO.Directory]::CreateDirectory($work)
    try {
        $version = Install-Program (Expand-Program (Get-CheckedArchive))
    } finally {
        Remove-Item -LiteralPath $work -Recurse -Force
    }

    "Installed $version as $(Join-Path $Dir $program)"
    if (($env:PATH -split [IO.Path]::PathSeparator) -notcontains $Dir) {
        if ($onWindows -and -not $NoModifyPath) {
            Add-ToUserPath
            "Added $Dir to your PATH."
        } else {
            "Add $Dir to your PATH."
        }
    }
    'To make OpenTofu and Terraform use it, run: credbay install'
}
