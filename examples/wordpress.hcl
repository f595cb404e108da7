# A single WordPress site, through its tables in MariaDB.
# If your tables have another prefix than wp_, change it in wp_capabilities too.
#
# Do not use this with a persistent object cache, such as Redis. WordPress would
# go on using a leaver's cached password and roles.
source "idp" {}

target "wordpress" {
  connector = "sql"
  protect   = ["admin"]

  # A WordPress login never changes, so people are found by their email.
  match = ["user_email"]

  # Themes print names as they are stored, so markup is taken out.
  attributes = {
    user_email   = lower(user.email)
    display_name = regexreplace(coalesce(user.displayName, trim("${user.name.givenName} ${user.name.familyName}"), user.userName), "[<>\"]", "")
    first_name   = regexreplace(user.name.givenName, "[<>\"]", "")
    last_name    = regexreplace(user.name.familyName, "[<>\"]", "")
    manager_id   = account(user.enterprise.manager.value).id # a key of your own, for themes and plugins
  }

  on_create = {
    # jsmith, jsmith2, and so on. The author's URL, user_nicename, takes 50 characters.
    user_login = unique(coalesce(
      regexreplace(lower(unaccent("${substr(user.name.givenName, 0, 1)}${user.name.familyName}")), "[^a-z0-9]", ""),
      regexreplace(lower(user.userName), "@.*|[^a-z0-9]", ""),
      "user",
    ), 50)
    user_nicename = on_create.user_login
    nickname      = on_create.user_login

    # Nobody knows this password. People sign in through the IdP, or reset it.
    user_pass = bcrypt(random_password())
  }

  groups {
    map          = { "Site Editors" = "editor", "Site Authors" = "author" }
    default_role = "subscriber"
  }

  settings {
    driver = "mariadb"
    dsn    = env("WORDPRESS_DSN")

    table          = "wp_users"
    id_column      = "ID"
    match_column   = "user_login"
    created_column = "user_registered"

    meta_table        = "wp_usermeta"
    meta_user_column  = "user_id"
    meta_key_column   = "meta_key"
    meta_value_column = "meta_value"
    meta_format       = "php"
    meta_keys = [
      "first_name", "last_name", "nickname", "manager_id",
      "wp_capabilities", "session_tokens", "_application_passwords",
    ]

    # wp_user_level is not kept. Old lists of authors go by it.
    roles_column = "wp_capabilities"
    roles_format = "php_keys"
    roles        = ["administrator", "editor", "author", "contributor", "subscriber"]

    # WordPress has no disabled accounts, and ignores user_status. So a leaver has no
    # password, no address for a reset and no role, until they return. Their posts stay.
    disable_hides  = ["user_pass", "user_email", "wp_capabilities"]
    disable_erases = ["session_tokens", "_application_passwords", "user_activation_key"]
  }
}
