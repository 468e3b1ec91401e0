#!/usr/bin/env bash
# Puts a kernel tree for the tests in a folder, from the linux-source packages of Debian.
# Usage: fetch-tree.sh 7.3|7.2.6|6.12|... FOLDER
set -euo pipefail
[[ $# == 2 ]] || { sed -n '2,3s/^# //p' "$0" >&2; exit 2; }
wanted=$1
folder=$(realpath -m "$2")
IFS=. read -r major minor _ <<<"$wanted"
name=linux-source-$major.$minor

mkdir -p "${folder%/*}"
work=$(mktemp -d "$folder.part-XXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

# apt gets lists of its own, so this needs no root and installs nothing. The mirrors are the host's.
mkdir -p state/lists/partial empty linux
mirror_of() { apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' | awk "$1"' && !seen++ { print $1 }'; }
main=$(mirror_of '$2 !~ /security/')
security=$(mirror_of '$2 ~ /security/')
cat >apt.conf <<END
Dir::Etc::SourceList "$work/sources.list";
Dir::Etc::SourceParts "$work/empty";
Dir::State::Lists "$work/state/lists";
Dir::Cache "$work/state";
APT::Sandbox::User "$(id -un)";
END

# The oldest release of Debian that has the series changes it least often.
for release in bookworm trixie; do
  {
    echo "$main $release"
    [[ $release == bookworm ]] || echo "$main $release-backports"
    [[ -z $security ]] || echo "$security $release-security"
  } | sed 's|.*|deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] & main|' >sources.list
  apt-get -qq -c apt.conf update >&2 || echo "Some suites of $release could not be read." >&2
  found=$(apt-cache -c apt.conf show "$name" 2>/dev/null | sed -n 's/^Version: //p' | sort -rV) || true
  version=$(awk -v wanted="$wanted" '(index($0, wanted ".") == 1 || index($0, wanted "-") == 1) && !seen++' <<<"$found")
  [[ -z $version ]] || break
done
[[ $version ]] || { echo "Debian has no Linux $wanted. Put a tree of it in $folder." >&2; exit 1; }
apt-get -qq -c apt.conf download "$name=$version" >&2
dpkg-deb --extract ./*.deb package
tar --extract --file "package/usr/src/$name.tar.xz" --directory linux --strip-components 1
mv --no-target-directory linux "$folder"
