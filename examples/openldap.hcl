# OpenLDAP with POSIX accounts: an OU for each department, one for leavers, and a posixGroup for each group.
# The server needs the schema nis, and the overlay and rights in docs/connectors/ldap.md.
# LDAP_BASE is the top of your tree, such as dc=example,dc=com.
source "idp" {}

target "openldap" {
  connector        = "ldap"
  forward_password = true     # needs SCIMBRIDGE_PASSWORD_KEY; leave it out if people sign in with keys
  match            = ["mail"] # an entry that exists already is found by this, and keeps its login and numbers

  # The names, the mail and the title are mapped by default.
  attributes = {
    ou_path = [user.enterprise.department]
    manager = account(user.enterprise.manager.value).id
  }

  # Files belong to these values, so they stay when someone's name changes.
  on_create = {
    # jsmith, jsmith2. A name without Latin letters gives user, user2.
    uid = unique(coalesce(
      regexreplace(lower(unaccent("${substr(user.name.givenName, 0, 1)}${user.name.familyName}")), "[^a-z]", ""),
      "user",
    ), 16)
    uidNumber     = sequence(10000)
    gidNumber     = 100 # the group "users" on most systems
    homeDirectory = "/home/${on_create.uid}"
    loginShell    = "/bin/bash"
  }

  groups {
    mode      = "mirror"
    role_name = trim(regexreplace(lower(unaccent(group.name)), "[^a-z0-9_]+", "-"), "-") # site-reliability
  }

  settings {
    url      = env("LDAP_URL")
    ca_file  = env("LDAP_CA_FILE")
    bind_dn  = "cn=scimbridge,${env("LDAP_BASE")}"
    password = env("LDAP_PASSWORD")

    users_dn       = "ou=people,${env("LDAP_BASE")}"
    disabled_dn    = "ou=leavers,${env("LDAP_BASE")}" # keep it outside the base where your hosts look for users
    groups_dn      = "ou=groups,${env("LDAP_BASE")}"
    object_classes = ["posixAccount"]
    group_classes  = ["posixGroup"]
  }
}
